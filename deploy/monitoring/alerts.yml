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
      - alert: VsnMeterFailed
        expr: vsn_node_meter_fault == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The battery level of {{ $labels.node }} is a guess. `vsn status` says why."}
      - alert: VsnRadioFailed
        expr: vsn_node_radio_fault == 1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The radio of {{ $labels.node }} has failed. `vsn status` says why."}
      - alert: VsnApplicationFailing
        expr: vsn_application_failing == 1
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.app }} is failing. `vsn status` says why."}
      - alert: VsnApplicationWarned
        expr: vsn_application_warnings > 0 unless vsn_application_failing == 1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.app }} has warnings. `vsn status` lists them."}
      - alert: VsnArchiveDown
        expr: vsn_archive_up == 0 and vsn_coordinator_up == 1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The archive is silent or broken, so results are not being kept."}
      - alert: VsnArchiveNearlyFull
        expr: vsn_archive_size_bytes > 0.9 * vsn_archive_limit_bytes
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "The archive is near its limit, at which the oldest results go."}
      - alert: VsnStateIncomplete
        expr: vsn_state_whole == 0 and vsn_coordinator_up == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The dashboard lacks part of the site's state, so alerts may be missed."}
      - alert: VsnNodeCannotSleep
        expr: vsn_node_sleep_fault == 1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.node }} fails to suspend, and so drains its battery faster."}
      - alert: VsnArchiveDropping
        expr: increase(vsn_archive_dropped_results_total[1h]) > 0
        labels: {severity: warning}
        annotations: {summary: "The archive has dropped results in the last hour."}
