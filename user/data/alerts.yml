# SPDX-License-Identifier: GPL-2.0
# Example alerts. Name this file under rule_files, and the scrape job "sbfd".

groups:
  - name: sbfd
    rules:
      - alert: SbfdAgentDown
        expr: up{job="sbfd"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "sbfdd on {{ $labels.instance }} does not answer"

      - alert: SbfdSessionDown
        expr: sbfd_session_state != 3 and sbfd_session_admin_down == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The session from {{ $labels.instance }} to {{ $labels.peer }} is not Up"

      - alert: SbfdSessionFlapping
        expr: increase(sbfd_session_downs_total[15m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "The session from {{ $labels.instance }} to {{ $labels.peer }} keeps failing"

      - alert: SbfdSessionsNotRunning
        expr: sbfd_config_sessions_pending > 0 or sbfd_frr_sessions_pending > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The kernel of {{ $labels.instance }} has no module, or refuses sessions"

      - alert: SbfdFeatureWaiting
        expr: sbfd_features_waiting > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A feature of {{ $labels.instance }} cannot start; sbfdctl check says why"

      - alert: SbfdTimersLate
        expr: increase(sbfd_module_late_timers_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The timers of {{ $labels.instance }} cannot keep up, so sessions may flap"

      - alert: SbfdNoXdp
        expr: sum without (mode) (sbfd_xdp_attached) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.interface }} on {{ $labels.instance }} has no XDP"

      - alert: SbfdSlowPath
        expr: rate(sbfd_reflector_replies_total{path="slow-path"}[5m]) > 1000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} answers many probes without XDP"

      - alert: SbfdProbesDiscarded
        expr: sum without (path) (rate(sbfd_reflector_discards_total[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} discards probes: {{ $labels.reason }}"

      - alert: SbfdOspfNeighborHeld
        expr: sbfd_ospf_neighbor_held == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} holds back OSPF neighbour {{ $labels.router_id }}"

      - alert: SbfdBgpLsNeighborDown
        expr: sbfd_bgpls_neighbor_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no BGP-LS session with {{ $labels.neighbor }}"

      - alert: SbfdReloadFailed
        expr: increase(sbfd_reload_failures_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its config file"
