# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 5m

tests:
  - name: decisions are overdue in one partition, whose worker has gone
    interval: 5m
    input_series:
      - series: slapship_next_decision_timestamp_seconds{instance="a", partition="0"}
        values: 3600x11 90000x12
      - series: slapship_next_decision_timestamp_seconds{instance="b", partition="1"}
        values: 3600x6 stale
    alert_rule_test:
      - { alertname: SlapshipDecisionsOverdue, eval_time: 65m, exp_alerts: [] }
      - alertname: SlapshipDecisionsOverdue
        eval_time: 80m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: Decisions are 20m 0s overdue.
              action: Read /readyz and the log of each worker; check the broker and the disk.

  - name: a partition that moved to another worker is on time
    interval: 5m
    input_series:
      - series: slapship_next_decision_timestamp_seconds{instance="a", partition="0"}
        values: 3600x6 stale
      - series: slapship_next_decision_timestamp_seconds{instance="b", partition="0"}
        values: _x7 3600x4 90000x12
    alert_rule_test:
      - { alertname: SlapshipDecisionsOverdue, eval_time: 100m, exp_alerts: [] }

  - name: a worker stops answering, then leaves service discovery
    interval: 5m
    input_series:
      - { series: 'up{job="slapship-worker", instance="a"}', values: 1x24 }
      - { series: 'up{job="slapship-worker", instance="b"}', values: 1x3 0x3 stale }
      - { series: 'up{job="another", instance="c"}', values: 0x24 }
      - { series: 'slapship_last_period_decided{partition="0"}', values: 7x18 stale }
    alert_rule_test:
      - { alertname: SlapshipWorkerDown, eval_time: 15m, exp_alerts: [] }
      - alertname: SlapshipWorkerDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: critical, job: slapship-worker, instance: b }
            exp_annotations:
              summary: b does not answer.
              action: &start Read its log and start it again. After scaling down on purpose, this clears in 30 minutes.
      - alertname: SlapshipWorkerDown
        eval_time: 50m
        exp_alerts:
          - exp_labels: { severity: critical, job: slapship-worker }
            exp_annotations: { summary: slapship-worker has fewer processes than before., action: *start }
      - { alertname: SlapshipWorkerDown, eval_time: 80m, exp_alerts: [] }
      - alertname: SlapshipWorkerDown
        eval_time: 110m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: No process is deciding., action: *start }

  - name: lag adds up across workers, and a burst is no lag
    interval: 5m
    input_series:
      - { series: 'slapship_consumer_lag_messages{instance="a", topic="reads", partition="0"}', values: 0 9000 0x3 600x6 }
      - { series: 'slapship_consumer_lag_messages{instance="b", topic="reads", partition="1"}', values: 0x4 700x7 }
    alert_rule_test:
      - { alertname: SlapshipConsumerLag, eval_time: 5m, exp_alerts: [] }
      - alertname: SlapshipConsumerLag
        eval_time: 45m
        exp_alerts:
          - exp_labels: { severity: warning, topic: reads }
            exp_annotations:
              summary: 1300 messages wait in the reads topic.
              action: If it is not falling, add workers, up to one for each partition.

  - name: a portal is silent if no process has heard it, also across a restart
    interval: 5m
    input_series:
      - { series: 'slapship_start_timestamp_seconds{instance="a"}', values: 0x200 60000x120 }
      - { series: 'slapship_reader_reads_total{instance="a", reader="dock"}', values: 0+5x12 60x187 0x120 }
      - { series: 'slapship_reader_reads_total{instance="a", reader="door"}', values: 0x321 }
      - { series: 'slapship_reader_reads_total{instance="b", reader="door"}', values: 0+1x321 }
      - { series: 'slapship_reader_reads_total{instance="a", reader="removed"}', values: 0x200 stale }
    alert_rule_test:
      - { alertname: SlapshipPortalSilent, eval_time: 24h30m, exp_alerts: [] }
      - alertname: SlapshipPortalSilent
        eval_time: 26h
        exp_alerts:
          - exp_labels: { severity: warning, reader: dock }
            exp_annotations:
              summary: dock has read nothing for a day.
              action: &power Check its power, network and antennas. If goods passed unread, send a count.

  - name: a new service has no silent portal, but may have a broken connection
    interval: 5m
    input_series:
      - { series: slapship_start_timestamp_seconds, values: 0x24 }
      - { series: 'slapship_reader_reads_total{reader="dock"}', values: 0x24 }
      - { series: 'slapship_connection_up{connection="yard"}', values: 1x12 0x12 }
    alert_rule_test:
      - { alertname: SlapshipPortalSilent, eval_time: 1h, exp_alerts: [] }
      - alertname: SlapshipPortalSilent
        eval_time: 2h
        exp_alerts:
          - exp_labels: { severity: warning, connection: yard }
            exp_annotations: { summary: The connection yard is down., action: *power }

  - name: one clock was never set, one falls behind, and one is near enough
    interval: 5m
    input_series:
      - { series: 'slapship_reader_clock_wrong{instance="a", reader="dock"}', values: 0x6 1x6 }
      - { series: 'slapship_reader_clock_wrong{instance="b", reader="dock"}', values: 0x13 }
      - { series: 'slapship_reader_clock_offset_seconds{reader="door"}', values: -2x6 -90x6 }
      - { series: 'slapship_reader_clock_offset_seconds{reader="gate"}', values: 3x13 }
    alert_rule_test:
      - { alertname: SlapshipReaderClockWrong, eval_time: 30m, exp_alerts: [] }
      - alertname: SlapshipReaderClockWrong
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, reader: dock }
            exp_annotations:
              summary: The clock of dock is wrong.
              action: &ntp Give the reader an NTP server, and check its time zone.
          - exp_labels: { severity: warning, reader: door }
            exp_annotations: { summary: The clock of door is wrong., action: *ntp }

  - name: one read rate falls, and one is steady
    interval: 5m
    input_series:
      - { series: 'slapship_portal_read_ratio{installation="road", partition="0"}', values: 0.99x24 0.9x24 }
      - { series: 'slapship_portal_read_ratio{installation="road", partition="1"}', values: 0.99x24 0.9x24 }
      - { series: 'slapship_portal_read_ratio{installation="store", partition="0"}', values: 0.88x24 0.86x24 }
    alert_rule_test:
      - { alertname: SlapshipReadRateFalling, eval_time: 2h, exp_alerts: [] }
      - alertname: SlapshipReadRateFalling
        eval_time: 4h
        exp_alerts:
          - exp_labels: { severity: warning, installation: road }
            exp_annotations:
              summary: The portal of road reads 90% of the tags that pass.
              action: Check its antennas, cables and power setting, and whether labels or packaging have changed.

  - name: new rejects add up across processes, and yesterday's rate is no rise
    interval: 5m
    input_series:
      - { series: 'slapship_rejects_total{instance="a", reason="unknown_reader"}', values: 0x300 3+3x20 }
      - { series: 'slapship_rejects_total{instance="b", reason="unknown_reader"}', values: 0x300 3+3x20 }
      - { series: 'slapship_rejects_total{instance="a", reason="bad_epc"}', values: 0+20x321 }
    alert_rule_test:
      - { alertname: SlapshipRejectsRising, eval_time: 25h, exp_alerts: [] }
      - alertname: SlapshipRejectsRising
        eval_time: 26h
        exp_alerts:
          - exp_labels: { severity: warning, reason: unknown_reader }
            exp_annotations:
              summary: 18 records were set aside as unknown_reader in 15 minutes.
              action: See "Set aside" on the planner's page. Mend the chain file or the sender, then take them in again.

  - name: a broker drops messages, and a reader's buffer overflows
    interval: 5m
    input_series:
      - { series: 'slapship_connection_losses_total{connection="docks"}', values: 0x12 1x100 }
      - { series: 'slapship_reader_lost_reads_total{reader="gate"}', values: 0x60 40x52 }
    alert_rule_test:
      - { alertname: SlapshipReadsLost, eval_time: 1h, exp_alerts: [] }
      - alertname: SlapshipReadsLost
        eval_time: 70m
        exp_alerts:
          - exp_labels: { severity: warning, connection: docks }
            exp_annotations:
              summary: Reads from docks may have been lost.
              action: The log gives the cause. Mend it, and send a count.
      - { alertname: SlapshipReadsLost, eval_time: 4h, exp_alerts: [] }
      - alertname: SlapshipReadsLost
        eval_time: 320m
        exp_alerts:
          - exp_labels: { severity: warning, reader: gate }
            exp_annotations:
              summary: Reads from gate may have been lost.
              action: The log gives the cause. Mend it, and send a count.

  - name: an order lapses, while other alerts are no lapse
    interval: 5m
    input_series:
      - { series: 'slapship_decision_alerts_total{kind="lapsed_order"}', values: 0x12 1x100 }
      - { series: 'slapship_decision_alerts_total{kind="written_off"}', values: 0+1x113 }
    alert_rule_test:
      - { alertname: SlapshipCommitmentLapsed, eval_time: 1h, exp_alerts: [] }
      - alertname: SlapshipCommitmentLapsed
        eval_time: 70m
        exp_alerts:
          - exp_labels: { severity: warning, kind: lapsed_order }
            exp_annotations:
              summary: An order never came, and no longer counts.
              action: Find it under "Alerts" on the planner's page. If the goods are still coming, confirm it again.
      - { alertname: SlapshipCommitmentLapsed, eval_time: 8h, exp_alerts: [] }

  - name: a store has reported no sale of any product for too long
    interval: 5m
    input_series:
      - { series: 'slapship_decision_alerts_total{kind="sales_stopped"}', values: 0x12 1x100 }
    alert_rule_test:
      - { alertname: SlapshipSalesStopped, eval_time: 1h, exp_alerts: [] }
      - alertname: SlapshipSalesStopped
        eval_time: 70m
        exp_alerts:
          - exp_labels: { severity: warning, kind: sales_stopped }
            exp_annotations:
              summary: A store has stopped reporting sales.
              action: Check the sales feed. If it is sound, count the shelves.

  - name: a sale, count or receipt looks like a slip
    interval: 5m
    input_series:
      - { series: 'slapship_decision_alerts_total{kind="implausible"}', values: 0x12 1x100 }
    alert_rule_test:
      - { alertname: SlapshipImplausibleEvent, eval_time: 1h, exp_alerts: [] }
      - alertname: SlapshipImplausibleEvent
        eval_time: 70m
        exp_alerts:
          - exp_labels: { severity: warning, kind: implausible }
            exp_annotations:
              summary: A sale, count or receipt is too large to be true.
              action: Find it under "Alerts" on the planner's page. Retract it, or mark a real sale as a one-off.

  - name: goods are held up at one leg, and then move again
    interval: 5m
    input_series:
      - { series: 'slapship_held_up_units{leg="port", partition="0"}', values: 0x12 30x12 0x12 }
      - { series: 'slapship_held_up_units{leg="port", partition="1"}', values: 0x12 12x12 0x12 }
      - { series: 'slapship_held_up_units{leg="supply", partition="0"}', values: 0x40 }
    alert_rule_test:
      - { alertname: SlapshipSlowLane, eval_time: 1h, exp_alerts: [] }
      - alertname: SlapshipSlowLane
        eval_time: 80m
        exp_alerts:
          - exp_labels: { severity: warning, leg: port }
            exp_annotations:
              summary: 42 units are held up at port.
              action: Ask the carrier or the supplier, and check the next portal. If you get a date, send a stoppage.
      - { alertname: SlapshipSlowLane, eval_time: 140m, exp_alerts: [] }

  - name: receipts have begun to run below what was sent
    interval: 5m
    input_series:
      - { series: 'slapship_decision_alerts_total{kind="short_delivery"}', values: 0x12 1x100 }
    alert_rule_test:
      - { alertname: SlapshipShortDeliveries, eval_time: 1h, exp_alerts: [] }
      - alertname: SlapshipShortDeliveries
        eval_time: 70m
        exp_alerts:
          - exp_labels: { severity: warning, kind: short_delivery }
            exp_annotations:
              summary: What arrives is not what was ordered or shipped.
              action: Ask the supplier, or the dock and the carrier. If you send other quantities than are decided, confirm them.

  - name: a product has no levels or doubtful ones, or a forecast is not used
    interval: 5m
    input_series:
      - { series: 'slapship_decision_alerts_total{kind="unsolved"}', values: 0x12 1x100 }
    alert_rule_test:
      - { alertname: SlapshipProductMisstated, eval_time: 1h, exp_alerts: [] }
      - alertname: SlapshipProductMisstated
        eval_time: 70m
        exp_alerts:
          - exp_labels: { severity: warning, kind: unsolved }
            exp_annotations:
              summary: A product's numbers in the chain file need a look (unsolved).
              action: Read its alert on the planner's page, and mend the chain file. An unsolved product gets no goods.

  - name: over 1% of the products have had one kind of doubt about their books
    interval: 5m
    input_series:
      - { series: 'slapship_decision_alerts_total{kind="uncounted"}', values: 0x5 1x6 9x100 }
      - { series: 'slapship_products{partition="0"}', values: 400x113 }
    alert_rule_test:
      - { alertname: SlapshipBooksInDoubt, eval_time: 1h, exp_alerts: [] }
      - alertname: SlapshipBooksInDoubt
        eval_time: 70m
        exp_alerts:
          - exp_labels: { severity: warning, kind: uncounted }
            exp_annotations:
              summary: The books of many products are in doubt (uncounted).
              action: Count the shelves that the planner's page lists first, and look for a feed or portal that has failed.

  - name: products at risk add up across workers
    interval: 5m
    input_series:
      - { series: 'slapship_products{instance="a", partition="0"}', values: 200x13 }
      - { series: 'slapship_products{instance="b", partition="1"}', values: 200x13 }
      - { series: 'slapship_products_at_risk{instance="a", partition="0", chance="0.1"}', values: 50x13 }
      - { series: 'slapship_products_at_risk{instance="a", partition="0", chance="0.5"}', values: 3x13 }
      - { series: 'slapship_products_at_risk{instance="b", partition="1", chance="0.5"}', values: 0x6 3x6 }
    alert_rule_test:
      - { alertname: SlapshipStockOutRisk, eval_time: 30m, exp_alerts: [] }
      - alertname: SlapshipStockOutRisk
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: 6 of the products will probably run out before a new shipment can arrive.
              action: They are at the top of the planner's page. Check their counts, and hurry what is on the way.
