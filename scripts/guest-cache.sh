# shellcheck shell=bash
# Sourced by scripts/guest. Downloads Debian's packages and unpacks them into a cache. Nothing is installed, and root is
# not needed: apt gets package lists of its own and is told that nothing is installed, so it fetches every dependency.

cache=$(realpath -m "${LIBRARYFS_GUEST_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/libraryfs-guest}")
packages=(qemu-system-x86 busybox-static kmod netbase samba cifs-utils nfs-kernel-server
    e2fsprogs dosfstools exfatprogs ntfs-3g btrfs-progs xfsprogs)
# The folder is named after the list, so that a change to the list fills a new one.
programs=$cache/programs-$(cksum <<< "${packages[*]}" | cut -d ' ' -f 1)

# Takes apt-get or apt-cache, and its arguments.
private_apt() {
    "$1" -qq -o Dir::State::status=/dev/null -o Dir::State="$cache/apt" -o Dir::Cache="$cache/apt" \
        -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=true "${@:2}"
}

update_lists() {
    mkdir -p "$cache"/apt/{lists,archives}/partial
    # One unreachable source need not matter. If it does, the download says which package is missing.
    private_apt apt-get update || true
}

# Unpacks what has been downloaded into a new folder, with /usr merged as it is on the host, and without setuid bits.
unpack() {
    local folder=$1 name deb
    rm -rf "$folder"
    for name in bin sbin lib lib64; do
        mkdir -p "$folder/usr/$name"
        ln -s "usr/$name" "$folder/$name"
    done
    for deb in "$cache"/apt/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$deb" | tar -x -C "$folder" --keep-directory-symlink --no-same-owner --no-same-permissions \
            --exclude ./usr/share/doc --exclude ./usr/share/man --exclude ./usr/share/locale
        rm "$deb"
    done
}

# The start of a command that runs an unpacked program on the host, with the unpacked libraries.
libraries=$programs/usr/lib/x86_64-linux-gnu
unpacked=("$libraries/ld-linux-x86-64.so.2" --library-path "$libraries")

# Takes depmod or modprobe, and its arguments.
kmod() {
    "${unpacked[@]}" --argv0 "$1" "$programs/usr/bin/kmod" "${@:2}"
}

fetch_programs() {
    echo "Unpacking QEMU and the guest's programs into $cache" >&2
    private_apt apt-get install --download-only --no-install-recommends -y "${packages[@]}" > /dev/null
    unpack "$programs.partial"
    mv "$programs.partial" "$programs"
}

# Takes a series, such as 6.1, and fetches its latest kernel.
fetch_kernel() {
    local folder=$cache/linux-$1 package
    if ! package=$(private_apt apt-cache pkgnames "linux-image-$1." | grep '[0-9]-amd64$' | sort -V | tail -n 1); then
        echo "apt's sources have no Linux $1. Debian 12 has 6.1, and 6.12 in bookworm-security." >&2
        return 1
    fi
    echo "Unpacking $package into $cache" >&2
    (cd "$cache/apt/archives" && private_apt apt-get download "$package")
    unpack "$folder.partial"
    kmod depmod -b "$folder.partial" "$(ls "$folder.partial/lib/modules")"
    mv "$folder.partial" "$folder"
}

# Makes sure that the cache has the programs and the kernel of this series.
fill_cache() (
    umask 022
    mkdir -p "$cache"
    exec 9> "$cache/lock"
    flock 9
    if [ -d "$programs" ] && [ -d "$cache/linux-$1" ]; then
        return
    fi
    update_lists
    rm -f "$cache"/apt/archives/*.deb
    [ -d "$programs" ] || fetch_programs
    [ -d "$cache/linux-$1" ] || fetch_kernel "$1"
)
