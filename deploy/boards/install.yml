# Installs or upgrades the agent on every board of an inventory. See docs/site/boards.md.
#
#   ansible-playbook -i SITE/boards.ini -K deploy/boards/install.yml
#
# A host's name in the inventory is that of its node's file. Variables, for -e or the inventory:
#   site        the site's folder (default: $VSN_SITE, the inventory's if it is one, or ./site)
#   deb         a package to install (default: built from this checkout)
#   agent_toml  a file to replace the board's /etc/vsn/agent.toml (default: leave it)
#   libraries   whether to install numpy and Pillow, for applications (default: true)
#   rename      whether to name the board after its node (default: if it has its image's name)
- name: Install the VSN agent
  hosts: all
  gather_facts: false
  vars:
    ansible_python_interpreter: /usr/bin/python3
    ansible_pipelining: true
    # Relative paths start from where the command was typed, not from this file.
    here: "{{ lookup('env', 'PWD') }}"
    beside: "{{ inventory_dir if (inventory_dir | default('') ~ '/site.toml') is file else 'site' }}"
    site_folder: "{{ site | default(lookup('env', 'VSN_SITE') or beside) }}"
    node_file: "{{ [here, site_folder, 'nodes', inventory_hostname + '.toml'] | path_join }}"

  tasks:
    - name: Find the node's file
      ansible.builtin.assert:
        that: node_file is file
        fail_msg: "Cannot see {{ node_file }}. Enrol the node with `vsn node add`, or set site."
        quiet: true
      tags: [contact]

    - name: Make contact
      ansible.builtin.import_tasks: first_contact.yml
      tags: [contact]

    - name: Build the package
      ansible.builtin.command:
        argv: ["{{ playbook_dir }}/../build-deb"]
      delegate_to: localhost
      run_once: true
      when: deb is undefined
      changed_when: false
      check_mode: false
      register: built

    - name: Set up the board
      become: true
      block:
        - name: Copy the package
          ansible.builtin.copy:
            src: "{{ [here, deb if deb is defined else built.stdout] | path_join }}"
            dest: /var/cache/vsn-agent.deb
            mode: "0644"

        - name: Refresh the list of Debian's packages
          ansible.builtin.apt:
            update_cache: true
            cache_valid_time: 86400

        - name: Install the package, keeping a changed configuration
          ansible.builtin.apt:
            deb: /var/cache/vsn-agent.deb
            dpkg_options: force-confold
            allow_downgrade: true
            install_recommends: false

        - name: Install the libraries that applications may ask for
          ansible.builtin.apt:
            name: [python3-numpy, python3-pil]
            install_recommends: false
          when: libraries | default(true) | bool
          register: abilities

        - name: Describe the hardware
          ansible.builtin.copy:
            src: "{{ [here, agent_toml] | path_join }}"
            dest: /etc/vsn/agent.toml
            mode: "0644"
          when: agent_toml is defined
          register: hardware

        - name: Give the node its identity
          ansible.builtin.copy:
            src: "{{ node_file }}"
            dest: /etc/vsn/node.toml
            owner: root
            group: vsn-agent
            mode: "0640"
          diff: false  # it holds a password or keys
          register: identity

        - name: Let a node that sleeps suspend its board
          ansible.builtin.systemd:
            name: vsn-agent-suspend.socket
            enabled: true
            state: started
          when: "'[sleep]' in lookup('file', node_file)"

        - name: Run the agent
          ansible.builtin.systemd:
            name: vsn-agent.service
            enabled: true
            state: "{{ 'restarted' if [abilities, hardware, identity] | select('changed') | list else 'started' }}"
