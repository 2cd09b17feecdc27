# The thresholds suit daily decisions. alerts.test.yml has a firing and a quiet case for each.
groups:
  - name: slapship-service
    rules:
      - alert: SlapshipDecisionsOverdue
        # Looking back keeps a partition in view after its worker has gone.
        expr: time() - min(max by (partition) (max_over_time(slapship_next_decision_timestamp_seconds[1d]))) > 300
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Decisions are {{ $value | humanizeDuration }} overdue.
          action: Read /readyz and the log of each worker; check the broker and the disk.

      - alert: SlapshipWorkerDown
        # A stopped container leaves service discovery, so it never shows as up == 0.
        expr: |
          up{job=~"slapship.*"} == 0
          or count by (job) (up{job=~"slapship.*"})
            < max_over_time(count by (job) (up{job=~"slapship.*"})[30m:1m])
          or absent(slapship_last_period_decided)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: >-
            {{ if $labels.instance }}{{ $labels.instance }} does not answer.
            {{- else if $labels.job }}{{ $labels.job }} has fewer processes than before.
            {{- else }}No process is deciding.{{ end }}
          action: Read its log and start it again. After scaling down on purpose, this clears in 30 minutes.

      - alert: SlapshipConsumerLag
        expr: sum by (topic) (max by (topic, partition) (slapship_consumer_lag_messages)) > 1000
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | printf "%.0f" }} messages wait in the {{ $labels.topic }} topic.'
          action: If it is not falling, add workers, up to one for each partition.

  - name: slapship-readers
    rules:
      - alert: SlapshipPortalSilent
        # Counters, because the time of the last read starts from 0 again with each process.
        expr: |
          (
            sum by (reader) (increase(slapship_reader_reads_total[1d])) == 0
            and on (reader) slapship_reader_reads_total
            and on () time() - min(min_over_time(slapship_start_timestamp_seconds[1d])) > 86400
          )
          or max by (connection) (slapship_connection_up) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ if $labels.reader }}{{ $labels.reader }} has read nothing for a day.
            {{- else }}The connection {{ $labels.connection }} is down.{{ end }}
          action: Check its power, network and antennas. If goods passed unread, send a count.

      - alert: SlapshipReadsLost
        expr: |
          sum by (connection) (increase(slapship_connection_losses_total[1h])) > 0
          or sum by (connection) (slapship_connection_losses_total > 0
            unless slapship_connection_losses_total offset 1h)
          or sum by (reader) (increase(slapship_reader_lost_reads_total[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: Reads from {{ $labels.connection }}{{ $labels.reader }} may have been lost.
          action: The log gives the cause. Mend it, and send a count.

      - alert: SlapshipReaderClockWrong
        expr: |
          max by (reader) (slapship_reader_clock_wrong) == 1
          or max by (reader) (abs(slapship_reader_clock_offset_seconds)) > 60
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The clock of {{ $labels.reader }} is wrong.
          action: Give the reader an NTP server, and check its time zone.

      - alert: SlapshipReadRateFalling
        expr: |
          avg by (installation) (slapship_portal_read_ratio) < 0.8
          or avg by (installation) (slapship_portal_read_ratio)
            < avg by (installation) (max_over_time(slapship_portal_read_ratio[7d])) - 0.05
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: The portal of {{ $labels.installation }} reads {{ $value | humanizePercentage }} of the tags that pass.
          action: Check its antennas, cables and power setting, and whether labels or packaging have changed.

      - alert: SlapshipRejectsRising
        expr: |
          sum by (reason) (increase(slapship_rejects_total[15m])) > 10
          unless sum by (reason) (increase(slapship_rejects_total[15m]))
            < 2 * sum by (reason) (increase(slapship_rejects_total[15m] offset 1d))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | printf "%.0f" }} records were set aside as {{ $labels.reason }} in 15 minutes.'
          action: See "Set aside" on the planner's page. Mend the chain file or the sender, then take them in again.

  - name: slapship-stock
    rules:
      - alert: SlapshipCommitmentLapsed
        expr: sum by (kind) (increase(slapship_decision_alerts_total{kind=~"lapsed_.+"}[6h])) > 0
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ if eq $labels.kind "lapsed_order" }}An order never came{{ else }}A shipment never left{{ end }},
            and no longer counts.
          action: Find it under "Alerts" on the planner's page. If the goods are still coming, confirm it again.

      - alert: SlapshipSalesStopped
        expr: sum by (kind) (increase(slapship_decision_alerts_total{kind="sales_stopped"}[6h])) > 0
        labels: { severity: warning }
        annotations:
          summary: A store has stopped reporting sales.
          action: Check the sales feed. If it is sound, count the shelves.

      - alert: SlapshipImplausibleEvent
        expr: sum by (kind) (increase(slapship_decision_alerts_total{kind="implausible"}[6h])) > 0
        labels: { severity: warning }
        annotations:
          summary: A sale, count or receipt is too large to be true.
          action: Find it under "Alerts" on the planner's page. Retract it, or mark a real sale as a one-off.

      - alert: SlapshipSlowLane
        expr: sum by (leg) (max by (leg, partition) (slapship_held_up_units)) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | printf "%.0f" }} units are held up at {{ $labels.leg }}.'
          action: Ask the carrier or the supplier, and check the next portal. If you get a date, send a stoppage.

      - alert: SlapshipShortDeliveries
        expr: sum by (kind) (increase(slapship_decision_alerts_total{kind=~"short_delivery|delivery_mismatch"}[6h])) > 0
        labels: { severity: warning }
        annotations:
          summary: What arrives is not what was ordered or shipped.
          action: Ask the supplier, or the dock and the carrier. If you send other quantities than are decided, confirm them.

      - alert: SlapshipProductMisstated
        expr: sum by (kind) (increase(slapship_decision_alerts_total{kind=~"unsolved|doubtful_levels|unused_forecast|may_count_twice"}[6h])) > 0
        labels: { severity: warning }
        annotations:
          summary: A product's numbers in the chain file need a look ({{ $labels.kind }}).
          action: Read its alert on the planner's page, and mend the chain file. An unsolved product gets no goods.

      - alert: SlapshipBooksInDoubt
        expr: |
          sum by (kind) (increase(slapship_decision_alerts_total{kind=~"uncounted|not_selling|not_found|stock_lost|oversold|written_off|arrived_early|too_late|unmatched_retraction"}[6h]))
            > 0.01 * scalar(sum(max by (partition) (slapship_products)))
        labels: { severity: warning }
        annotations:
          summary: The books of many products are in doubt ({{ $labels.kind }}).
          action: Count the shelves that the planner's page lists first, and look for a feed or portal that has failed.

      - alert: SlapshipStockOutRisk
        expr: |
          sum(max by (partition) (slapship_products_at_risk{chance="0.5"}))
            > 0.01 * sum(max by (partition) (slapship_products))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | printf "%.0f" }} of the products will probably run out before a new shipment can arrive.'
          action: They are at the top of the planner's page. Check their counts, and hurry what is on the way.
