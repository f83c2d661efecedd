# shellcheck shell=bash
# A Debian armhf root, for one-release.
: "${root:?must name its folder}"

# make_root RELEASE MIRROR CACHE: the cache holds a minimal system, with none of the agent's needs.
make_root() {
    if [[ ! -f $3 ]]; then
        mmdebstrap --mode=unshare --variant=apt --architectures=armhf --format=tar \
            "$1" "$3.part" "$2"
        mv "$3.part" "$3"
    fi
    mkdir "$root"
    tar -xf "$3" -C "$root" --exclude='./dev/*'
    cp -L /etc/resolv.conf /etc/hosts "$root/etc"
}

# A chroot with /dev and /proc, and no mounts to undo afterwards.
in_root() {
    bwrap --bind "$root" / --dev /dev --proc /proc --unshare-pid --die-with-parent --chdir / \
        --cap-add ALL --clearenv --setenv PATH /usr/sbin:/usr/bin \
        --setenv DEBIAN_FRONTEND noninteractive "$@"
}

apt_get() {
    in_root apt-get --yes --quiet --no-install-recommends \
        -o Dpkg::Options::=--force-confold -o Dpkg::Use-Pty=false "$@"
}

install_package() {
    cp "$1" "$root/tmp/vsn-agent.deb"
    apt_get install /tmp/vsn-agent.deb
}
