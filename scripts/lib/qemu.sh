# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The machine that QEMU presents. These functions add to the arrays "machine",
# which is QEMU's command line, "cmdline", which is the kernel's, and "drivers".

# QEMU 7.2 has no igb, and crashes a guest that patches its code on two CPUs.
# need_qemu amd64|arm64
need_qemu()
{
	local suite=$HOST_RELEASE package=qemu-system-x86 program=qemu-system-x86_64

	[[ $1 == amd64 ]] || package=qemu-system-arm program=qemu-system-aarch64
	[[ $suite != bookworm ]] || suite=bookworm-backports
	need_add_on "qemu-$1" "$suite" "$package"
	machine=(env LD_LIBRARY_PATH="$ADD_ON/usr/lib/x86_64-linux-gnu" "$program"
		-L "$ADD_ON/usr/share/qemu" -L "$ADD_ON/usr/share/seabios")
}

# add_cpu amd64|arm64 ICOUNT
add_cpu()
{
	cmdline+=(console=ttyS0)
	if [[ $1 == arm64 ]]; then
		cmdline+=(console=ttyAMA0)
		machine+=(-machine virt -accel "tcg,thread=multi" -cpu cortex-a72)
	elif $2; then
		machine+=(-accel tcg -icount "shift=0,sleep=off" -cpu "qemu64,+cx16,+popcnt,+rdrand")
		cmdline+=(tsc=reliable tsc_early_khz=1000000)
	elif [[ -w /dev/kvm ]] && grep -qwE 'vmx|svm' /proc/cpuinfo; then
		machine+=(-accel kvm -cpu host)
	else
		# Programs use whatever vector instructions they find, which emulate slowly.
		machine+=(-accel "tcg,thread=multi" -cpu "qemu64,+cx16,+popcnt,+rdrand")
		# The guest reads the host's TSC. Left to measure its rate on a busy host, it
		# can be out by a factor of ten; and without trust in it, it takes the slow HPET.
		cmdline+=(tsc=reliable "tsc_early_khz=$(awk '/^bogomips/ { printf "%d", $3 * 500; exit }' \
			/proc/cpuinfo)")
	fi
}

# virtio has its offloads only on a tap. The two taps and their bridge are in a
# network namespace that lasts as long as QEMU.
# shellcheck disable=SC2016
WIRE_TAPS='
	echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6
	ip link add wire up mtu 65000 type bridge mcast_snooping 0 ageing_time 0
	for tap in tap0 tap1; do
		ip tuntap add $tap mode tap vnet_hdr
		ip link set $tap mtu 65000 master wire up
	done
	exec "$@"'

# add_nics virtio|igb|e1000e: two, wired to each other and to nothing else
add_nics()
{
	local n model=$1 netdev user=()

	case $1 in
	virtio)
		drivers+=(virtio_net)
		model=virtio-net-pci
		((EUID == 0)) || user=(--map-root-user)
		machine=(unshare "${user[@]}" --net sh -ec "$WIRE_TAPS" sh "${machine[@]}")
		;;
	igb | e1000e) drivers+=("$1") ;;
	*) die "unknown NIC '$1': choose virtio, igb or e1000e" ;;
	esac
	for n in 0 1; do
		netdev=hubport,hubid=1
		[[ $1 != virtio ]] || netdev=tap,ifname=tap$n,script=no,downscript=no,vnet_hdr=on
		# A slot apart, as igb's virtual functions take the next.
		machine+=(-netdev "$netdev,id=nic$n"
			-device "$model,netdev=nic$n,romfile=,addr=$(printf %x $((8 + 2 * n)))")
	done
}
