# Prometheus alert rules. They expect the scrape job to be called "factorlock".
# The thresholds of the surges and the spread suit a few thousand users; set them above your busiest ordinary morning.
groups:
  - name: factorlock-attacks
    rules:
      - alert: FactorlockLockoutSurge
        expr: sum by (job) (increase(factorlock_lockouts_total[10m])) >= 20
        labels: {severity: critical}
        annotations:
          summary: '{{ $value | printf "%.0f" }} accounts were locked in 10 minutes.'
          action: Look at the sources of the lock lines in the audit log, and block or mend that client before you unlock anyone.

      - alert: FactorlockFailuresSpread
        # Daemons that share a store export the same count, so it is not summed.
        expr: max by (job) (factorlock_recently_failed_users) >= 50
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $value }} accounts had a counted failure in the last 15 minutes. Password spraying looks like this, and locks nobody.'
          action: Group the audit log's failures by source. Block a source that tried many accounts, and reset the passwords that it got right. Active Directory takes an old password for up to an hour, so lock those accounts until then.

      # With [smart], owners go on working through the next four, so they wake nobody.
      - alert: FactorlockStrangerLockoutSurge
        expr: sum by (job) (increase(factorlock_stranger_lockouts_total[10m])) >= 20
        labels: {severity: warning}
        annotations:
          summary: 'Strangers were locked out of {{ $value | printf "%.0f" }} accounts in 10 minutes. Their owners can sign in only from familiar sources.'
          action: Look at the sources of the lock lines in the audit log. When the guessing has stopped, run "factorlock unlock --all --since TIME".

      - alert: FactorlockSourceLockoutSurge
        expr: sum by (job) (increase(factorlock_source_lockouts_total[10m])) >= 20
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | printf "%.0f" }} accounts were locked at one of their sources in 10 minutes.'
          action: Group the audit log's lock lines by lock_source. If it is an application, someone is guessing through it; have it pass on addresses, or list it in smart.shared, which makes everyone there a stranger.

      - alert: FactorlockGuessLimitReached
        expr: sum by (job, scope) (increase(factorlock_guess_limits_reached_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: 'A patient guesser has used up guesses_per_month on an account (scope: {{ $labels.scope }}).'
          action: The audit log's lock lines with "guesses_spent" name the users. Let an owner in at a new place with "factorlock allow"; an unlock would give the guesser a new month.

      - alert: FactorlockSprayBlocked
        expr: max by (job, kind) (factorlock_blocks) > 0
        labels: {severity: warning}
        annotations:
          summary: 'A {{ $labels.kind }} is blocked for failing on many accounts.'
          action: Run "factorlock blocks". If a blocked source is one of your own applications, list it in smart.shared, reload, and lift the block. A shared address is never blocked, and everyone there is a stranger.

      - alert: FactorlockSprayedPasswordUsed
        expr: sum by (job) (increase(factorlock_sprayed_passwords_used_total[1h])) > 0
        labels: {severity: critical}
        annotations:
          summary: A user has signed in with a password that attackers are trying on many accounts.
          action: The audit log's sprayed_password_used lines name the users. Give each a new password at once. Active Directory takes the old one for up to an hour, so lock them until then.

      - alert: FactorlockKnownPasswordSurge
        # An owner who mistypes a code at a new place counts too, so one is no alarm.
        expr: sum by (job) (increase(factorlock_exposures_total{cause="password_known"}[10m])) >= 10
        labels: {severity: warning}
        annotations:
          summary: 'A second factor failed {{ $value | printf "%.0f" }} times in 10 minutes after a right password, at sources that have never passed one.'
          action: The audit log's lines with "exposed" name the users. Ask each one, and give a new password to whoever wasn't there.

  - name: factorlock-outages
    rules:
      - alert: FactorlockDown
        expr: up{job="factorlock"} == 0 or absent(up{job="factorlock"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'factorlock {{ with $labels.instance }}on {{ . }} does not answer{{ else }}is not being scraped{{ end }}.'
          action: Run "systemctl status factorlock". If it runs, check metrics.listen and the scrape job.

      - alert: FactorlockDirectoryDown
        expr: max by (job, instance) (factorlock_directory_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} reaches no directory server, so it lets nobody in.'
          action: The daemon's log has the cause for each server; check the network, the certificates and the service account's password.

      - alert: FactorlockDirectoryServerDown
        expr: factorlock_directory_up == 0 and on (job, instance) factorlock_directory_up == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} does not reach {{ $labels.url }}. Another server answers.'
          action: Bring the server back, or take it out of directory.urls.

      # One outage pages once: these two stay quiet while an alert that names the cause fires.
      - alert: FactorlockStoreDown
        expr: |
          factorlock_store_up == 0
            unless on (job, instance) max by (job, instance) (factorlock_directory_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} cannot use its store, so sign-ins are refused.'
          action: Run "factorlock check". Look for a full disk, a PostgreSQL outage, or a right that the service account has lost.

      - alert: FactorlockNotReady
        expr: |
          factorlock_ready == 0
            unless on (job, instance) factorlock_store_up == 0
            unless on (job, instance) max by (job, instance) (factorlock_directory_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} runs but is not ready.'
          action: Read the daemon's log, and run "factorlock check".

      - alert: FactorlockTokensRefused
        # One mistyped command is no alarm.
        expr: increase(factorlock_refused_tokens_total[10m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} refuses a caller''s token. If that is a web server, VPN or portal, nobody can sign in there.'
          action: The daemon's log has the caller's address. If a token was replaced, give that server the new one.

  - name: factorlock-faults
    rules:
      - alert: FactorlockEnforcementStopped
        expr: increase(factorlock_enforcement_stops_total[1h]) > 0 and factorlock_enforcing == 0
        labels: {severity: critical}
        annotations:
          summary: 'A reload turned enforcement off on {{ $labels.instance }}, so no number of failures stops a guess.'
          action: The audit log's reload line says when. Unless it is meant, remove "enforce = false" and reload.

      - alert: FactorlockNotEnforcing
        # This also catches a restart with enforce = false.
        expr: factorlock_enforcing == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} does not enforce, so no number of failures stops a guess.'
          action: During a trial run, silence this alert until the day that you mean to enforce. Otherwise remove "enforce = false" and reload.

      - alert: FactorlockCannotClearDirectoryCount
        # A single one can be a lock that came in between.
        expr: increase(factorlock_directory_clear_errors_total[1h]) >= 2
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} failed to clear the directory''s count of failures, so people wait on the directory''s count until it forgets them.'
          action: Run "factorlock check". The audit log's "clear" lines have each error.

      - alert: FactorlockPeopleWait
        expr: max by (job) (factorlock_waiting_users) >= 3
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value }} accounts wait on the directory''s count of failures, and their right passwords are refused at new places.'
          action: '"factorlock locked" names them. Set smart.directory_count = "clear", or raise the directory''s threshold.'

      - alert: FactorlockStoreErrors
        # Errors of decoding have their own alert, FactorlockUnreadableRecords.
        expr: sum by (job, instance) (increase(factorlock_store_errors_total{op!="decode"}[10m])) >= 3
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} had {{ $value | printf "%.0f" }} store errors in 10 minutes.'
          action: Read the causes in the daemon's log. If they concern a few users, check the service account's rights on those entries.

      - alert: FactorlockUnreadableRecords
        expr: max by (job) (factorlock_unreadable_records) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value }} users cannot sign in because their record cannot be understood.'
          action: 'The daemon''s log names them, and "factorlock status USER" gives the cause. Unlock the user to replace a damaged record; upgrade the daemon for a newer one.'

      - alert: FactorlockCountersUnsupported
        expr: factorlock_per_method_counters_supported == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has no store, so only the directory limits guesses, and only those of passwords.'
          action: Load the schema ("factorlock schema") or set store.fallback to "sidecar", then restart. If it is meant, drop this rule.

      - alert: FactorlockReloadFailed
        expr: factorlock_config_reload_success == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} runs on its old config, and would not survive a restart.'
          action: Mend what "factorlock check" lists, then run "systemctl reload factorlock".

      - alert: FactorlockAuditErrors
        expr: increase(factorlock_audit_errors_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} is losing audit lines.'
          action: Free space or mend the permissions at audit.path, then run "systemctl reload factorlock" to reopen the file.

      - alert: FactorlockWebhookFailing
        # A message is tried at least every 5 minutes, and lost only after a day.
        expr: increase(factorlock_webhook_errors_total[10m]) > 0 and factorlock_webhooks_queued > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} cannot deliver webhook messages.'
          action: The daemon's log says which receiver, and why. Mend it within a day, and don't restart the daemon meanwhile, as that ends the queue.

      - alert: FactorlockWebhooksLost
        expr: increase(factorlock_webhooks_lost_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has lost webhook messages.'
          action: The daemon's log says for which receiver, and why. The audit log has the events that it missed.

      - alert: FactorlockMailFailing
        expr: factorlock_mail_failing == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} cannot send mail.'
          action: Nobody gets a code to unlock with. "factorlock check" names the cause. Mail waits in memory, so mend it before you restart the daemon.

      - alert: FactorlockMailLost
        expr: increase(factorlock_mails_lost_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has given up on mail.'
          action: The daemon's log says for whom, and why. Correct the address in the directory, or let factorlock relay to it.

      - alert: FactorlockRADIUSFailing
        expr: factorlock_radius_failing > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} cannot check one-time codes.'
          action: No page that asks for such a code lets anyone in, but the commands work. "factorlock check" names the cause.

      - alert: FactorlockJournalFailing
        expr: factorlock_journal_failing == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} cannot write its journal.'
          action: Sign-ins go on. "factorlock check" names the fix. Events wait in memory, so mend it before you restart the daemon.

      - alert: FactorlockJournalLoss
        expr: increase(factorlock_journal_dropped_events_total[10m]) > 0 or increase(factorlock_journal_replacements_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has lost part of its journal.'
          action: The daemon's log says why. The audit log has the events that are missing.

      - alert: FactorlockJournalFlooded
        expr: increase(factorlock_journal_folded_events_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} sees more than its journal keeps in detail.'
          action: Look for a flood of sources or names in the audit log, and stop it at the firewall.

      - alert: FactorlockDirectoryFeedQuiet
        expr: time() - (factorlock_directory_feed_last_event_seconds > 0) > 6 * 3600
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has had no event from a domain controller for 6 hours.'
          action: Check that "factorlock import" still runs on each domain controller, and that they still audit sign-ins.

      - alert: FactorlockUnusualStrangers
        expr: factorlock_journal_strangers_unusual == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} sees strangers fail on far more names than on a usual day.'
          action: This may be a spray that stays under every limit. The audit log has its sources.
