# SPDX-License-Identifier: ((GPL-2.0 WITH Linux-syscall-note) OR MIT)

name: sbfd
protocol: genetlink
doc: |
  BFD and S-BFD sessions that run in the kernel, per network namespace.

  A session is named by its id, or by its key:

  - single-hop: peer and ifname
  - multihop: peer, local and vrf
  - sbfd: peer, local, ifname or vrf, target, label and via

  Each owner of a session holds a claim on it, with the parameters that it
  wants. The session runs with the most demanding of them, and ends with the
  last claim.

  Intervals are in microseconds. Points in time are in nanoseconds of
  CLOCK_MONOTONIC. Addresses are 4 or 16 bytes in network order.

definitions:
  -
    type: const
    name: max-sessions
    doc: Sessions in a namespace.
    value: 65536
  -
    type: const
    name: max-claims
    doc: Owners of one session.
    value: 16
  -
    type: const
    name: max-owner-len
    value: 15
  -
    type: const
    name: max-labels
    value: 8
  -
    type: const
    name: max-keys
    value: 8
  -
    type: const
    name: max-key-len
    doc: For SHA1. The other types take 16 bytes.
    value: 20
  -
    type: const
    name: min-interval
    value: 1000
  -
    type: enum
    name: type
    entries: [ single-hop, multihop, sbfd ]
  -
    type: enum
    name: state
    doc: The values of RFC 5880 section 4.1.
    entries: [ admin-down, down, init, up ]
  -
    type: enum
    name: diag
    doc: The values of RFC 5880 section 4.1.
    entries: [ none, detection-expired, echo-failed, neighbor-down,
               forwarding-reset, path-down, concatenated-path-down,
               admin-down, reverse-concatenated-path-down ]
  -
    type: enum
    name: auth-type
    doc: The values of RFC 5880 section 4.1.
    entries: [ none, simple, keyed-md5, meticulous-md5, keyed-sha1,
               meticulous-sha1 ]
  -
    type: enum
    name: gate-state
    entries: [ held, open ]
  -
    type: enum
    name: gate-reason
    entries:
      -
        name: waiting
        doc: |
          BFD has not been Up yet, or not since an AdminDown ended or its sender
          fell silent. If the gate is open, an adjacency that exists may stay,
          but no new one may form.
      -
        name: hold-down
        doc: Held, as BFD has not been Up for long enough.
      -
        name: dampened
        doc: Held for longer than the hold-down, as BFD has been flapping.
      -
        name: bfd-down
        doc: Held, as BFD failed. The adjacency must be dropped.
      -
        name: bfd-up
        doc: Open, as BFD is Up.
      -
        name: admin-down
        doc: |
          One end is AdminDown. An open gate stays open, and a held one opens
          unless it is strict-only.
      -
        name: removed
        doc: The last owner of the gate let go. Its state is unchanged.

attribute-sets:
  -
    name: sbfd
    attributes:
      -
        name: pad
        type: pad
      -
        name: id
        type: u32
        doc: The local discriminator. It never changes.
      -
        name: type
        type: u32
        enum: type
        doc: Single-hop if absent.
      -
        name: peer
        type: binary
        doc: The neighbour, or the target of an S-BFD session.
      -
        name: local
        type: binary
        doc: |
          The source address. If absent, one is chosen and kept for as long as
          it exists. The owners of a single-hop session must not disagree on it.
      -
        name: ifname
        type: string
        doc: |
          The interface, which need not exist yet. If a single-hop request has
          none, the connected route to the peer gives it.
      -
        name: ifindex
        type: u32
        doc: In a request, stands for the present name of that interface.
      -
        name: vrf
        type: string
        doc: The VRF device, which need not exist yet. Ignored beside ifname.
      -
        name: target
        type: u32
        doc: |
          The reflector's discriminator. With 0 it is learnt through the alert
          discriminator, and again after each failure.
      -
        name: label
        type: u32
        multi-attr: true
        doc: The MPLS label stack, top first. Needs via and ifname.
      -
        name: via
        type: binary
        doc: The next hop of labelled probes.
      -
        name: owner
        type: string
        doc: |
          The name of the owner, in printable ASCII, or "default" if absent.
          Filters a dump.
      -
        name: bound
        type: flag
        doc: |
          The owner is this name on this socket, and its claims end when the
          socket closes. Without it they last until deleted.
      -
        name: params
        type: nest
        nested-attributes: params
        doc: What an owner wants or, in a reply, what the session runs with.
      -
        name: auth
        type: nest
        nested-attributes: auth
        doc: |
          Always replaced whole. An owner that joins with keys must give those in
          use, and may then change them for all.
      -
        name: gate
        type: nest
        nested-attributes: gate
        doc: In a request, asks for a gate on the session.
      -
        name: claim
        type: nest
        nested-attributes: claim
        multi-attr: true
        doc: One for each owner. Not in events.
      -
        name: state
        type: u32
        enum: state
      -
        name: old-state
        type: u32
        enum: state
        doc: In session-state-ntf and session-del-ntf.
      -
        name: diag
        type: u32
        enum: diag
      -
        name: admin
        type: flag
        doc: |
          The session is not Up because one end is AdminDown, which says
          nothing about the path (RFC 5882 section 3.2).
      -
        name: remote
        type: nest
        nested-attributes: remote
      -
        name: source
        type: binary
        doc: The source address in use, once a packet has been sent.
      -
        name: source-port
        type: u32
      -
        name: tx-interval
        type: u32
        doc: As negotiated, before jitter.
      -
        name: detect-time
        type: u64
        doc: As negotiated. 0 until the peer has been heard.
      -
        name: echo-interval
        type: u32
        doc: Present while the echo function is active.
      -
        name: rtt
        type: u64
        doc: The last round-trip time of an S-BFD session, in nanoseconds.
      -
        name: changed-at
        type: u64
        doc: When the state last changed.
      -
        name: heard-at
        type: u64
        doc: When the last valid packet arrived, if any has.
      -
        name: down-at
        type: u64
        doc: When the session last left Up, if it has.
      -
        name: down-diag
        type: u32
        enum: diag
        doc: Why the session last left Up, if it has.
      -
        name: trace-hop
        type: binary
        doc: The farthest reflector that answered the last trace, if any did.
      -
        name: trace-ttl
        type: u32
        doc: The distance of trace-hop, 0 for none. Absent before any trace.
      -
        name: stats
        type: nest
        nested-attributes: stats
      -
        name: seq
        type: u64
        doc: |
          Events of the session group count up by one in each namespace. A
          reply has the number of the last event about that session.
      -
        name: timestamp
        type: u64
        doc: When the message was made.
  -
    name: params
    doc: The last word on each is how the wishes of several owners combine.
    attributes:
      -
        name: tx
        type: u32
        doc: Desired Min TX Interval, from min-interval. 300 ms; least.
      -
        name: rx
        type: u32
        doc: Required Min RX Interval, from min-interval. 300 ms; least.
      -
        name: multiplier
        type: u32
        doc: Detect Mult, 1 to 255. 3; least.
      -
        name: echo-tx
        type: u32
        doc: The interval of our echo packets. 0, for none; least but 0.
      -
        name: echo-rx
        type: u32
        doc: Required Min Echo RX Interval. 0, for none; least but 0.
      -
        name: echo-source
        type: binary
        doc: The source of echo packets. All zeros, for the session's; oldest.
      -
        name: poll-interval
        type: u32
        doc: How often Demand mode checks the path. 0, for never; least but 0.
      -
        name: min-ttl
        type: u32
        doc: The lowest TTL accepted, unless single-hop. 0; greatest.
      -
        name: dscp
        type: u32
        doc: 0 to 63. 48, which is CS6; greatest.
      -
        name: passive
        type: u8
        doc: 1 takes the Passive role. 0; all.
      -
        name: demand
        type: u8
        doc: 1 asks for Demand mode. 0; all.
      -
        name: cpi
        type: u8
        doc: The C bit. 1; all.
      -
        name: admin-down
        type: u8
        doc: 1 holds the session in AdminDown. 0; any.
      -
        name: trace
        type: u8
        doc: 1 makes an S-BFD session trace its path when it fails. 0; any.
      -
        name: zero-checksum
        type: u8
        doc: 1 accepts IPv6 packets whose UDP checksum is 0. 0; any.
  -
    name: auth
    attributes:
      -
        name: type
        type: u32
        enum: auth-type
      -
        name: send-id
        type: u32
        doc: The key to send with. The first key if absent.
      -
        name: key
        type: nest
        nested-attributes: key
        multi-attr: true
        doc: The keys accepted, up to max-keys.
  -
    name: key
    attributes:
      -
        name: id
        type: u32
        doc: 0 to 255.
      -
        name: secret
        type: binary
        doc: Never in a reply or an event.
  -
    name: gate
    doc: |
      Whether an adjacency may form over the session (RFC 9355). Owners share
      one gate, with the longest times, strict-only if any asks. The attributes
      from state on are only in replies and events.
    attributes:
      -
        name: pad
        type: pad
      -
        name: hold-down
        type: u32
        doc: How long BFD must be Up before the gate opens. 0 if absent.
      -
        name: dampening
        type: u32
        doc: |
          The longest hold-down after flaps; 0, the default, for no dampening.
          The second failure makes the hold-down twice its own length or 2 s,
          whichever is more, and each further one doubles it. Failures are
          forgotten when there has been none for twice this time.
      -
        name: strict-only
        type: u8
        doc: 1 keeps a held gate held when one end is AdminDown.
      -
        name: state
        type: u32
        enum: gate-state
      -
        name: reason
        type: u32
        enum: gate-reason
      -
        name: changed-at
        type: u64
        doc: When the gate was last held or opened.
      -
        name: opens-at
        type: u64
        doc: When the running hold-down ends.
      -
        name: flaps
        type: u32
        doc: The failures not yet forgotten.
      -
        name: seq
        type: u64
        doc: Like the session's, for the gate group.
  -
    name: claim
    attributes:
      -
        name: owner
        type: string
      -
        name: portid
        type: u32
        doc: The socket of a bound owner.
      -
        name: params
        type: nest
        nested-attributes: params
      -
        name: gate
        type: nest
        nested-attributes: gate
  -
    name: remote
    doc: What the peer last sent.
    attributes:
      -
        name: discriminator
        type: u32
      -
        name: state
        type: u32
        enum: state
      -
        name: diag
        type: u32
        doc: 0 to 31, as a peer may use codes that are not in the diag enum.
      -
        name: tx
        type: u32
      -
        name: rx
        type: u32
      -
        name: echo-rx
        type: u32
      -
        name: multiplier
        type: u32
      -
        name: demand
        type: u8
      -
        name: cpi
        type: u8
  -
    name: stats
    attributes:
      -
        name: pad
        type: pad
      -
        name: rx-packets
        type: u64
        doc: Control packets accepted, those consumed by XDP included.
      -
        name: rx-xdp
        type: u64
        doc: Control packets consumed by XDP.
      -
        name: rx-discards
        type: u64
        doc: Packets for this session that failed a check.
      -
        name: tx-packets
        type: u64
      -
        name: tx-errors
        type: u64
        doc: Packets not sent, for want of a route, an address or memory.
      -
        name: echo-rx
        type: u64
      -
        name: echo-tx
        type: u64
      -
        name: up-count
        type: u64
      -
        name: down-count
        type: u64
        doc: Times that the session left Up, for any cause.
      -
        name: max-gap
        type: u64
        doc: The longest silence since it last came Up, in nanoseconds.
  -
    name: slots
    attributes:
      -
        name: addr
        type: u64
        doc: Where the caller has mapped the slots, page aligned.
      -
        name: version
        type: u32
        doc: The layout, SBFD_SLOT_VERSION in sbfd/slot.h.
  -
    name: info
    attributes:
      -
        name: pad
        type: pad
      -
        name: sessions
        type: u32
      -
        name: slots
        type: flag
        doc: Slots are set, so XDP can consume packets.
      -
        name: seq
        type: u64
        doc: The last event of the session group.
      -
        name: gate-seq
        type: u64
        doc: The last event of the gate group.
      -
        name: bad-packet
        type: u64
        doc: Discarded by RFC 5880 section 6.8.6, or by the stack at our socket.
      -
        name: no-session
        type: u64
        doc: Discarded as they match no session.
      -
        name: bad-ttl
        type: u64
      -
        name: bad-auth
        type: u64
      -
        name: echo-looped
        type: u64
        doc: Peers' echo packets sent back.
      -
        name: zero-checksum
        type: u64
        doc: Of bad-packet, those of IPv6 that lacked only a UDP checksum.
      -
        name: late-timers
        type: u64
        doc: Timers that ran late by their session's transmit interval or more.

operations:
  list:
    -
      name: session-get
      doc: Get one session by id or key, or dump them.
      attribute-set: sbfd
      do: &get
        request:
          attributes: [ id, type, peer, local, ifname, ifindex, vrf, target,
                        label, via ]
        reply: &session
          attributes: [ id, type, peer, local, ifname, ifindex, vrf, target,
                        label, via, params, auth, gate, claim, state,
                        old-state, diag, admin, remote, source, source-port,
                        tx-interval, detect-time, echo-interval, rtt,
                        changed-at, heard-at, down-at, down-diag, trace-hop,
                        trace-ttl, stats, seq, timestamp ]
      dump: &dump
        request:
          attributes: [ owner ]
        reply: *session
    -
      name: session-new
      doc: |
        Claim a session, and create it if it is the first claim. The owner's
        earlier claim is replaced whole.
      attribute-set: sbfd
      flags: [ admin-perm ]
      do:
        request:
          attributes: [ type, peer, local, ifname, ifindex, vrf, target, label,
                        via, owner, bound, params, auth, gate ]
        reply: *session
    -
      name: session-set
      doc: Change the given parameters of an owner's claim, and keep the rest.
      attribute-set: sbfd
      flags: [ admin-perm ]
      do:
        request:
          attributes: [ id, type, peer, local, ifname, ifindex, vrf, target,
                        label, via, owner, bound, params, auth, gate ]
    -
      name: session-del
      doc: End an owner's claim. After the last, the peer is sent AdminDown.
      attribute-set: sbfd
      flags: [ admin-perm ]
      do:
        request:
          attributes: [ id, type, peer, local, ifname, ifindex, vrf, target,
                        label, via, owner, bound ]
    -
      name: session-poll
      doc: Start a Poll sequence, which in Demand mode checks the path.
      attribute-set: sbfd
      flags: [ admin-perm ]
      do:
        request:
          attributes: [ id, type, peer, local, ifname, ifindex, vrf, target,
                        label, via ]
    -
      name: session-new-ntf
      doc: A session was created.
      notify: session-get
      mcgrp: session
    -
      name: session-state-ntf
      doc: The state or the admin flag of a session changed.
      notify: session-get
      mcgrp: session
    -
      name: session-del-ntf
      doc: |
        A session ended, and its state is AdminDown. Or it moves to another
        interface in the state that it has, and a session-new-ntf follows.
      notify: session-get
      mcgrp: session
    -
      name: gate-get
      doc: Like session-get, for the sessions that have a gate.
      attribute-set: sbfd
      do: *get
      dump: *dump
    -
      name: gate-ntf
      doc: |
        A gate was created or removed, or its state or reason changed, or
        strict-only did while the reason was admin-down.
      notify: gate-get
      mcgrp: gate
    -
      name: slots-set
      doc: |
        Share session slots with an XDP program, in place of any earlier ones.
        The pages stay pinned when the caller exits. No addr lets them go.
      attribute-set: slots
      flags: [ admin-perm ]
      do:
        request:
          attributes: [ addr, version ]
    -
      name: info-get
      doc: The totals of the namespace.
      attribute-set: info
      do:
        reply:
          attributes: [ sessions, slots, seq, gate-seq, bad-packet, no-session,
                        bad-ttl, bad-auth, echo-looped, zero-checksum,
                        late-timers ]

mcast-groups:
  list:
    -
      name: session
    -
      name: gate
