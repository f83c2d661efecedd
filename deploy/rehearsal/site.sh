# shellcheck shell=bash
# A site on loopback in the current folder, for one-release. Its sink runs natively, and is too far
# from the board's test point to watch it.

: "${root:?must name the armhf root}"

free_port() {
    python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}
broker_port=$(free_port) sink_port=$(free_port) board_port=$(free_port) relay_port=$(free_port)

# hardware UDP_PORT
hardware() {
    cat <<END
[camera]
driver = "synthetic"
[radio]
driver = "udp"
listen = "127.0.0.1"
port = $1
# qemu-user cannot make namespaces, and needs a thread of its own, which the sandbox forbids.
[sandbox]
enabled = false
END
}

start_site() {
    vsn init --site site --broker "mqtts://127.0.0.1:$broker_port"
    vsn node add --site site sink --at 0,0 --address "127.0.0.1:$sink_port" --sink
    vsn node add --site site board --at 20,0 --address "127.0.0.1:$board_port"
    # As if it stood 3.5 m up, which makes the synthetic camera's figure a person walking by 33,0.
    printf '%s\n' x,y,u,v 29,2,17.5,102.8 29,-2,142.5,102.8 33,1,57.8,70.3 \
        36,-3,134.7,56.0 50,7,10.4,26.3 52,-6,136.0,24.1 >marks.csv
    vsn node calibrate --site site board --marks marks.csv --size 160x120
    mosquitto -c site/broker/mosquitto.conf &>broker.log &
    vsn coordinator --site site &>coordinator.log &
    start_natively sink "$sink_port"
}

# start_natively NODE UDP_PORT
start_natively() {
    mkdir "$1"
    cp "site/nodes/$1.toml" "$1/node.toml"
    { echo "state_dir = '$1/state'" && hardware "$2"; } >"$1/agent.toml"
    vsn-agent run --config "$1/agent.toml" &>"$1.log" &
}

# The board moves out of the sink's range, to where it alone sees 85,0.
put_board_behind_a_relay() {
    vsn node add --site site relay --at 25,0 --address "127.0.0.1:$relay_port" --radio-only
    vsn node add --site site board --at 50,0 --radio-only
    start_natively relay "$relay_port"
}

install_node_file() {
    install -m 640 -g "$(in_root id -g vsn-agent)" site/nodes/board.toml "$root/etc/vsn/node.toml"
}

as_agent() {
    in_root setpriv --reuid vsn-agent --regid vsn-agent --init-groups "$@"
}

start_board() {
    as_agent vsn-agent run &>>board.log &
    board_job=$!
}

# As systemd would: SIGTERM to the agent alone, which must then exit cleanly.
stop_board() {
    kill "$(pgrep --oldest --uid "$(in_root id -u vsn-agent)")"
    wait "$board_job"
}

# deliver EXAMPLE [POINT]: the board fetches and runs it, and three results come by the sink.
deliver() {
    local app
    # The coordinator refuses until it has heard from the nodes.
    for _ in {1..20}; do
        app=$1-$SECONDS
        vsn submit --site site "example:$1" --id "$app" --point "${2-55,0}" && break
        sleep 3
    done
    vsn results --site site "$app" --count 3 --timeout 3m --json | tee "$1.jsonl"
    [[ $(grep -c '"host": *"board"' "$1.jsonl") == 3 ]]
    vsn cancel --site site "$app"
}
