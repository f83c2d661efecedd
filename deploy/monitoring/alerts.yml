# Example rules for Prometheus. They assume a scrape job called vsn.
groups:
  - name: vsn
    rules:
      - alert: VsnDashboardDown
        expr: up{job="vsn"} == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The VSN dashboard does not answer, so no other VSN alert can fire."}
      - alert: VsnBrokerDown
        expr: vsn_broker_up == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The broker is unreachable. Sinks can hold results only for a while."}
      - alert: VsnCoordinatorDown
        expr: vsn_coordinator_up == 0 and vsn_broker_up == 1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The coordinator is not publishing. Nothing is admitted or repaired."}
      - alert: VsnApplicationSuspended
        expr: vsn_applications{state="suspended"} > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} suspended. `vsn status` says why."}
      - alert: VsnNodeLost
        expr: vsn_node_up == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Node {{ $labels.node }} does not report."}
      - alert: VsnNodeCannotSense
        expr: vsn_node_fault == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The camera or sandbox of {{ $labels.node }} has failed."}
      - alert: VsnBatteryRunningOut
        expr: vsn_battery_time_to_empty_seconds < 12 * 3600
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.node }} will be empty in {{ $value | humanizeDuration }}."}
