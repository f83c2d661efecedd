# What stands between a board with a new BeagleBoard image and the rest of install.yml.
- name: Check that no other node is listed at this address
  ansible.builtin.assert:
    that: namesakes | length == 1
    fail_msg: "{{ namesakes | join(' and ') }} share {{ ansible_host }}. Give each its own address."
    quiet: true
  vars:
    namesakes: >-
      {{ groups.all | map('extract', hostvars) | selectattr('ansible_host', 'defined')
         | selectattr('ansible_host', 'eq', ansible_host) | map(attribute='inventory_hostname')
         | list }}
  # Boards behind one router differ by their ports.
  when: ansible_host is defined and ansible_host is search('\.local$')

- name: Reach the board
  ansible.builtin.ping:
  register: contact
  ignore_errors: true
  ignore_unreachable: true

- name: Say why the board cannot be used
  ansible.builtin.fail:
    msg: "{{ expired if contact | string is search('(?i)password (has expired|change req)') else other }}"
  vars:
    login: "{{ ansible_user | default('debian') }}@{{ ansible_host | default(inventory_hostname) }}"
    expired: >-
      The board's first password has expired. Run `ssh {{ login }}`, choose a new one, and run this
      again.
    other: >-
      Cannot work on {{ login }}. A new board does not answer to its node's name yet, so put its IP
      address in the inventory for the first run. Give it your key with `ssh-copy-id`.
      {{ 'It is radio-only, so it needs a cable for this.' if '[mesh]' in lookup('file', node_file) else '' }}
  when: contact.ping is undefined

- name: Read the board's name
  ansible.builtin.slurp:
    src: /etc/hostname
  register: name_file

- name: Name the board after its node
  become: true
  vars:
    old_name: "{{ name_file.content | b64decode | trim }}"
    new_name: "{{ (inventory_hostname | lower | regex_replace('[^a-z0-9]+', '-') | trim('-'))[:63] }}"
    # A name that someone chose stays, and so does one by which the inventory finds the board.
    unnamed: >-
      {{ old_name is match('(?i)beaglebone')
         and (ansible_host | default(inventory_hostname)).split('.')[0] | lower != old_name | lower }}
  when: rename | default(unnamed) | bool and new_name != '' and new_name != old_name
  block:
    - name: Let the new name resolve, as sudo needs
      ansible.builtin.lineinfile:
        path: /etc/hosts
        regexp: '^127\.0\.1\.1\s'
        line: "127.0.1.1 {{ new_name }}"

    - name: Use the name now
      ansible.builtin.command:
        argv: [hostname, "{{ new_name }}"]
      changed_when: true

    - name: Announce the name
      ansible.builtin.command: systemctl try-restart avahi-daemon.service
      register: announced
      changed_when: true
      failed_when: announced.rc not in (0, 5)  # 5 is for a board without Avahi

    - name: Keep the name
      ansible.builtin.copy:
        content: "{{ new_name }}\n"
        dest: /etc/hostname
        mode: "0644"
