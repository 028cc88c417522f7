#!/usr/bin/env bash
# Usage, in the guest: servers.sh nfs|smb
# Starts a server for $TMPDIR on the loopback, and returns when it is ready.
set -euo pipefail
: "${LIBRARYFS_GUEST:?this is only for the guest of scripts/guest}"

start_nfs() {
    modprobe -a nfsd nfsv4
    mount -t nfsd nfsd /proc/fs/nfsd
    # For this long a new server lets clients only take back what they had open.
    echo 10 > /proc/fs/nfsd/nfsv4gracetime
    exportfs -o rw,fsid=0,no_subtree_check,no_root_squash "127.0.0.1:$TMPDIR"
    rpc.mountd --no-nfs-version 3
    rpc.nfsd --no-nfs-version 3 --host 127.0.0.1 4
}

start_smb() {
    modprobe cifs
    mkdir -p /etc/samba /run/samba /var/{log,cache}/samba /var/lib/samba/private
    cat > /etc/samba/smb.conf << END
[global]
interfaces = 127.0.0.1
bind interfaces only = yes
load printers = no
[sandboxes]
path = $TMPDIR
read only = no
END
    printf 'test\ntest\n' | smbpasswd -s -a root > /dev/null
    smbd --daemon
    timeout 120 bash -c 'until : < /dev/tcp/127.0.0.1/445; do sleep 0.5; done' 2> /dev/null
}

case $1 in
    nfs) start_nfs ;;
    smb) start_smb ;;
esac
