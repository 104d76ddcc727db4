# Unit tests for alerts.yml. Each check lists every alert that fires at its time.
rule_files: [../alerts.yml]
evaluation_interval: 1m

tests:
  - name: an ordinary day with a restart is quiet
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_lockouts_total{job="factorlock", instance="a", method="PASSWORD"}', values: 500+1x15 0+1x20}
      - {series: 'factorlock_recently_failed_users{job="factorlock", instance="a"}', values: 30x40}
      - {series: 'factorlock_recently_failed_users{job="factorlock", instance="b"}', values: 30x40}
      - {series: 'factorlock_directory_up{job="factorlock", instance="a", url="ldaps://dc1"}', values: 1x15 0 1x20}
      - {series: 'factorlock_ready{job="factorlock", instance="a"}', values: 1x15 0 1x20}
      - {series: 'factorlock_store_up{job="factorlock", instance="a"}', values: 1x15 0 1x20}
      - {series: 'factorlock_store_errors_total{job="factorlock", instance="a", op="read"}', values: 0x15 1x20}
      - {series: 'factorlock_per_method_counters_supported{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_config_reload_success{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_unreadable_records{job="factorlock", instance="a"}', values: 0x40}
      - {series: 'factorlock_audit_errors_total{job="factorlock", instance="a"}', values: 0x40}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 16m, exp_samples: []}
      - {expr: *firing , eval_time: 20m, exp_samples: []}
      - {expr: *firing , eval_time: 30m, exp_samples: []}

  - name: lockouts add up over daemons and methods
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_lockouts_total{job="factorlock", instance="a", method="PASSWORD"}', values: 0x10 3+3x3 12x25}
      - {series: 'factorlock_lockouts_total{job="factorlock", instance="b", method="MTAN"}', values: 0x10 3+3x3 12x25}
    promql_expr_test:
      - {expr: *firing , eval_time: 12m, exp_samples: []}
      - {expr: *firing , eval_time: 15m, exp_samples: [{labels: '{alertname="FactorlockLockoutSurge"}', value: 1}]}
      - {expr: *firing , eval_time: 30m, exp_samples: []}

  - name: spraying locks nobody
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_recently_failed_users{job="factorlock", instance="a"}', values: 10x10 80x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 14m, exp_samples: []}
      - {expr: *firing , eval_time: 17m, exp_samples: [{labels: '{alertname="FactorlockFailuresSpread"}', value: 1}]}

  - name: the daemon stops
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x5 0x10}
    promql_expr_test:
      - {expr: *firing , eval_time: 7m, exp_samples: []}
      - {expr: *firing , eval_time: 9m, exp_samples: [{labels: '{alertname="FactorlockDown"}', value: 1}]}

  - name: nothing is scraped
    interval: 1m
    input_series: []
    promql_expr_test:
      - {expr: *firing , eval_time: 3m, exp_samples: [{labels: '{alertname="FactorlockDown"}', value: 1}]}

  - name: one server fails, then the other, which pages once
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_directory_up{job="factorlock", instance="a", url="ldaps://dc1"}', values: 0x40}
      - {series: 'factorlock_directory_up{job="factorlock", instance="a", url="ldaps://dc2"}', values: 1x15 0x20}
      - {series: 'factorlock_ready{job="factorlock", instance="a"}', values: 1x15 0x20}
      - {series: 'factorlock_store_up{job="factorlock", instance="a"}', values: 1x15 0x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 9m, exp_samples: []}
      - {expr: *firing , eval_time: 11m, exp_samples: [{labels: '{alertname="FactorlockDirectoryServerDown"}', value: 1}]}
      - {expr: *firing , eval_time: 30m, exp_samples: [{labels: '{alertname="FactorlockDirectoryDown"}', value: 1}]}

  - name: the store fails, which pages once
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_directory_up{job="factorlock", instance="a", url="ldaps://dc1"}', values: 1x40}
      - {series: 'factorlock_ready{job="factorlock", instance="a"}', values: 0x40}
      - {series: 'factorlock_store_up{job="factorlock", instance="a"}', values: 0x40}
    promql_expr_test:
      - {expr: *firing , eval_time: 1m, exp_samples: []}
      - {expr: *firing , eval_time: 10m, exp_samples: [{labels: '{alertname="FactorlockStoreDown"}', value: 1}]}

  - name: the daemon never gets ready
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_directory_up{job="factorlock", instance="a", url="ldaps://dc1"}', values: 1x40}
      - {series: 'factorlock_ready{job="factorlock", instance="a"}', values: 0x40}
    promql_expr_test:
      - {expr: *firing , eval_time: 4m, exp_samples: []}
      - {expr: *firing , eval_time: 6m, exp_samples: [{labels: '{alertname="FactorlockNotReady"}', value: 1}]}

  - name: some writes fail
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_store_errors_total{job="factorlock", instance="a", op="write"}', values: 0x10 1+1x5 6x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 11m, exp_samples: []}
      - {expr: *firing , eval_time: 15m, exp_samples: [{labels: '{alertname="FactorlockStoreErrors"}', value: 1}]}
      - {expr: *firing , eval_time: 30m, exp_samples: []}

  - name: a record is damaged
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_store_errors_total{job="factorlock", instance="a", op="decode"}', values: 0+5x40}
      - {series: 'factorlock_unreadable_records{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_unreadable_records{job="factorlock", instance="b"}', values: 1x40}
    promql_expr_test:
      - {expr: *firing , eval_time: 10m, exp_samples: [{labels: '{alertname="FactorlockUnreadableRecords"}', value: 1}]}

  - name: there is no store
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_per_method_counters_supported{job="factorlock", instance="a"}', values: 0x40}
    promql_expr_test:
      - {expr: *firing , eval_time: 11m, exp_samples: [{labels: '{alertname="FactorlockCountersUnsupported"}', value: 1}]}

  - name: a reload fails, and a later one works
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_config_reload_success{job="factorlock", instance="a"}', values: 0x10 1x10}
    promql_expr_test:
      - {expr: *firing , eval_time: 6m, exp_samples: [{labels: '{alertname="FactorlockReloadFailed"}', value: 1}]}
      - {expr: *firing , eval_time: 12m, exp_samples: []}

  - name: one audit line is lost
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_audit_errors_total{job="factorlock", instance="a"}', values: 0x10 1x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 12m, exp_samples: [{labels: '{alertname="FactorlockAuditErrors"}', value: 1}]}
      - {expr: *firing , eval_time: 25m, exp_samples: []}

  - name: strangers are locked out of many accounts
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_stranger_lockouts_total{job="factorlock", instance="a", method="PASSWORD"}', values: 0+1x10 20+10x3 50x30}
    promql_expr_test:
      - {expr: *firing , eval_time: 10m, exp_samples: []}
      - {expr: *firing , eval_time: 14m, exp_samples: [{labels: '{alertname="FactorlockStrangerLockoutSurge"}', value: 1}]}
      - {expr: *firing , eval_time: 30m, exp_samples: []}

  - name: someone guesses through an application
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_source_lockouts_total{job="factorlock", instance="a", method="PASSWORD"}', values: 0+1x10 20+10x3 50x30}
    promql_expr_test:
      - {expr: *firing , eval_time: 10m, exp_samples: []}
      - {expr: *firing , eval_time: 14m, exp_samples: [{labels: '{alertname="FactorlockSourceLockoutSurge"}', value: 1}]}
      - {expr: *firing , eval_time: 30m, exp_samples: []}

  - name: one patient guesser reaches the limit
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_guess_limits_reached_total{job="factorlock", instance="a", scope="strangers"}', values: 0x5 1x80}
    promql_expr_test:
      - {expr: *firing , eval_time: 4m, exp_samples: []}
      - {expr: *firing , eval_time: 7m, exp_samples: [{labels: '{alertname="FactorlockGuessLimitReached"}', value: 1}]}
      - {expr: *firing , eval_time: 70m, exp_samples: []}

  - name: two mistyped codes, and later stolen passwords
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_exposures_total{job="factorlock", instance="a", cause="password_known"}', values: 0x3 2x6 6+4x3 18x30}
    promql_expr_test:
      - {expr: *firing , eval_time: 10m, exp_samples: []}
      - {expr: *firing , eval_time: 14m, exp_samples: [{labels: '{alertname="FactorlockKnownPasswordSurge"}', value: 1}]}
      - {expr: *firing , eval_time: 30m, exp_samples: []}

  - name: a spray is blocked, and the block runs out
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_blocks{job="factorlock", instance="a", kind="password"}', values: 0x5 1x10 0x10}
      - {series: 'factorlock_blocks{job="factorlock", instance="a", kind="source"}', values: 0x30}
    promql_expr_test:
      - {expr: *firing , eval_time: 4m, exp_samples: []}
      - {expr: *firing , eval_time: 7m, exp_samples: [{labels: '{alertname="FactorlockSprayBlocked"}', value: 1}]}
      - {expr: *firing , eval_time: 20m, exp_samples: []}

  - name: one user has the sprayed password
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_sprayed_passwords_used_total{job="factorlock", instance="a"}', values: 0x5 1x80}
    promql_expr_test:
      - {expr: *firing , eval_time: 4m, exp_samples: []}
      - {expr: *firing , eval_time: 7m, exp_samples: [{labels: '{alertname="FactorlockSprayedPasswordUsed"}', value: 1}]}
      - {expr: *firing , eval_time: 70m, exp_samples: []}

  - name: a receiver fails briefly, and later for long
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_webhook_errors_total{job="factorlock", instance="a"}', values: 0x2 3x27 4+1x30 34x20}
      - {series: 'factorlock_webhooks_queued{job="factorlock", instance="a"}', values: 0x2 1 0x26 1x30 0x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 12m, exp_samples: []}
      - {expr: *firing , eval_time: 20m, exp_samples: []}
      - {expr: *firing , eval_time: 50m, exp_samples: [{labels: '{alertname="FactorlockWebhookFailing"}', value: 1}]}
      - {expr: *firing , eval_time: 65m, exp_samples: []}

  - name: one webhook message is lost
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_webhooks_lost_total{job="factorlock", instance="a"}', values: 0x10 1x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 9m, exp_samples: []}
      - {expr: *firing , eval_time: 12m, exp_samples: [{labels: '{alertname="FactorlockWebhooksLost"}', value: 1}]}
      - {expr: *firing , eval_time: 25m, exp_samples: []}

  - name: the mail server is down
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_mail_failing{job="factorlock", instance="a"}', values: 0x10 1x20 0x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 13m, exp_samples: []}
      - {expr: *firing , eval_time: 20m, exp_samples: [{labels: '{alertname="FactorlockMailFailing"}', value: 1}]}
      - {expr: *firing , eval_time: 35m, exp_samples: []}

  - name: one mail is lost
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_mails_lost_total{job="factorlock", instance="a"}', values: 0x10 1x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 9m, exp_samples: []}
      - {expr: *firing , eval_time: 12m, exp_samples: [{labels: '{alertname="FactorlockMailLost"}', value: 1}]}
      - {expr: *firing , eval_time: 25m, exp_samples: []}

  - name: two RADIUS servers are down
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_radius_failing{job="factorlock", instance="a"}', values: 0x10 2x20 0x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 13m, exp_samples: []}
      - {expr: *firing , eval_time: 20m, exp_samples: [{labels: '{alertname="FactorlockRADIUSFailing"}', value: 1}]}
      - {expr: *firing , eval_time: 35m, exp_samples: []}

  - name: journal_failing rises
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_journal_failing{job="factorlock", instance="a"}', values: 0x10 1x20 0x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 13m, exp_samples: []}
      - {expr: *firing , eval_time: 20m, exp_samples: [{labels: '{alertname="FactorlockJournalFailing"}', value: 1}]}
      - {expr: *firing , eval_time: 40m, exp_samples: []}

  - name: journal_replacements_total rises
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_journal_replacements_total{job="factorlock", instance="a"}', values: 0x15 1x40}
    promql_expr_test:
      - {expr: *firing , eval_time: 13m, exp_samples: []}
      - {expr: *firing , eval_time: 20m, exp_samples: [{labels: '{alertname="FactorlockJournalLoss"}', value: 1}]}
      - {expr: *firing , eval_time: 40m, exp_samples: []}

  - name: journal_folded_events_total rises
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_journal_folded_events_total{job="factorlock", instance="a"}', values: 0x15 1x40}
    promql_expr_test:
      - {expr: *firing , eval_time: 13m, exp_samples: []}
      - {expr: *firing , eval_time: 20m, exp_samples: [{labels: '{alertname="FactorlockJournalFlooded"}', value: 1}]}
      - {expr: *firing , eval_time: 40m, exp_samples: []}

  - name: a feed goes quiet, and another daemon never had one
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x400}
      - {series: 'factorlock_directory_feed_last_event_seconds{job="factorlock", instance="a"}', values: 60x380 22800x20}
      - {series: 'factorlock_directory_feed_last_event_seconds{job="factorlock", instance="b"}', values: 0x400}
    promql_expr_test:
      - {expr: *firing , eval_time: 350m, exp_samples: []}
      - {expr: *firing , eval_time: 370m, exp_samples: [{labels: '{alertname="FactorlockDirectoryFeedQuiet"}', value: 1}]}
      - {expr: *firing , eval_time: 390m, exp_samples: []}

  - name: journal_strangers_unusual rises
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x90}
      - {series: 'factorlock_journal_strangers_unusual{job="factorlock", instance="a"}', values: 0x10 1x20 0x20}
    promql_expr_test:
      - {expr: *firing , eval_time: 13m, exp_samples: []}
      - {expr: *firing , eval_time: 20m, exp_samples: [{labels: '{alertname="FactorlockUnusualStrangers"}', value: 1}]}
      - {expr: *firing , eval_time: 40m, exp_samples: []}

  - name: one mistyped token, and then a web server that keeps an old one
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_refused_tokens_total{job="factorlock", instance="a"}', values: 0x5 1x15 2+1x18}
    promql_expr_test:
      - {expr: *firing , eval_time: 10m, exp_samples: []}
      - {expr: *firing , eval_time: 26m, exp_samples: [{labels: '{alertname="FactorlockTokensRefused"}', value: 1}]}

  - name: a reload turns enforcement off, and a later one on again
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_enforcing{job="factorlock", instance="a"}', values: 1x10 0x10 1x18}
      - {series: 'factorlock_enforcement_stops_total{job="factorlock", instance="a"}', values: 0x10 1x29}
    promql_expr_test:
      - {expr: *firing , eval_time: 10m, exp_samples: []}
      - {expr: *firing , eval_time: 12m, exp_samples: [{labels: '{alertname="FactorlockEnforcementStopped"}', value: 1}]}
      - {expr: *firing , eval_time: 25m, exp_samples: []}

  - name: the daemon starts without enforcing
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x70}
      - {series: 'factorlock_enforcing{job="factorlock", instance="a"}', values: 0x70}
      - {series: 'factorlock_enforcement_stops_total{job="factorlock", instance="a"}', values: 0x70}
    promql_expr_test:
      - {expr: *firing , eval_time: 50m, exp_samples: []}
      - {expr: *firing , eval_time: 62m, exp_samples: [{labels: '{alertname="FactorlockNotEnforcing"}', value: 1}]}

  - name: one clear meets a lock, and then the right to clear is lost
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_directory_clear_errors_total{job="factorlock", instance="a"}', values: 0x5 1x15 2+1x18}
    promql_expr_test:
      - {expr: *firing , eval_time: 15m, exp_samples: []}
      - {expr: *firing , eval_time: 25m, exp_samples: [{labels: '{alertname="FactorlockCannotClearDirectoryCount"}', value: 1}]}

  - name: one person waits on the directory's count, and then several
    interval: 1m
    input_series:
      - {series: 'up{job="factorlock", instance="a"}', values: 1x40}
      - {series: 'factorlock_waiting_users{job="factorlock", instance="a"}', values: 1x20 4x19}
    promql_expr_test:
      - {expr: *firing , eval_time: 15m, exp_samples: []}
      - {expr: *firing , eval_time: 30m, exp_samples: [{labels: '{alertname="FactorlockPeopleWait"}', value: 1}]}
