#!/busybox sh
# shellcheck shell=dash
# The guest's first process. It runs the command that run.sh has written, among the host's files.
set -e

while read -r module; do /busybox insmod "$module"; done </modules/order
/busybox mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 host /host
/busybox mount -t proc proc /host/proc
/busybox mount -t sysfs sysfs /host/sys
/busybox mount -t devtmpfs devtmpfs /host/dev
/busybox ln -s /proc/self/fd /host/dev/fd
/busybox mount -t tmpfs tmpfs /host/run
/busybox mkdir /host/dev/shm
/busybox mount -t tmpfs tmpfs /host/dev/shm

export PATH=/usr/sbin:/usr/bin TMPDIR=/dev/shm TEST_TMPDIR=/dev/shm/
/busybox chroot /host bash -c "$(/busybox cat /command)" || true
/busybox poweroff -f
