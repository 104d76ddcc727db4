#!/bin/sh
# Takes factorlock out of OpenLDAP. With replication, run it on every server, and on a provider first.
{{template "undo-head"}}
{{template "openldap" .}}
IT="dn.exact=\"$SERVICE\""

# The records go while the rules still hide them.
{{template "undo-records"}}
remove_records

# Its access rules, limits and indexes. A rule that you wrote for others too stays.
ours() { # ATTRIBUTE VALUE
  case $1:$2 in
  olcAccess:'to attrs=factorlockState by '* | olcAccess:'to attrs=factorlockWatch by '*) ;;
  olcAccess:*) for level in none read add write; do [ "${2#* by }" != "$IT $level by * break" ] || return 0; done; false ;;
  olcLimits:"$IT "*) ;;
  olcDbIndex:'factorlockState pres' | olcDbIndex:'factorlockWatch eq' | olcDbIndex:'pwdAccountLockedTime pres') ;;
  *) false ;;
  esac
}
for setting in olcAccess olcLimits olcDbIndex; do
  settings -b "$DB" -s base "$setting" > "$work/settings"
  # The last goes first, so that the others keep their numbers.
  value "$setting" < "$work/settings" | tac | while read -r line; do
    text=${line#\{*\}} number=${line%%\}*}
    ours "$setting" "$text" || continue
    printf 'removing %s: %s\n' "$setting" "$text"
    if [ "$text" = "$line" ]; then change "delete: $setting" "$setting: $line"; else change "delete: $setting" "$setting: $number}"; fi
  done
done

{{template "undo-entries"}}

{{template "undo-end"}}
[ "$(compare cn=config factorlockState:x)" = 17 ] || stays 'The schema, now unused. A backup, a change log or a replica may still need it.'
stays 'Any index on uid, mail or entryUUID, since other clients use those too.'
settings -b "$DB" -s base olcAccess | value olcAccess > "$work/rules"
[ "$(cat "$work/rules")" != '{0}to * by * read' ] || stays 'The rule "to * by * read", which does the same as no rule.'
grep -iF -e "$SERVICE" -e factorlockState -e factorlockWatch "$work/rules" | while read -r rule; do stays "Your own rule $rule"; done
search -b "$BASE" '(pwdFailureCountInterval=1800)' 1.1 | value dn | while read -r policy; do
  stays "pwdFailureCountInterval: 1800 in $policy. If prepare set that, delete it to have failures remembered for good."
done
