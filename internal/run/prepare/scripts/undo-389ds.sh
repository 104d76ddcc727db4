#!/bin/sh
# Takes factorlock out of {{if eq .Server "freeipa"}}FreeIPA{{else}}389 Directory Server{{end}}. With replication, run it on every server, and on a supplier first.
{{template "undo-head"}}
{{template "389ds" .}}

# The records go while the rules still hide them.
{{template "undo-records"}}
remove_records

# Its access rules
search -b "$BASE" '(aci=*)' 1.1 > "$work/holders"
{ value dn < "$work/holders"; echo cn=config; } | while read -r entry; do
  search -b "$entry" -s base aci > "$work/rules"
  value aci < "$work/rules" | while read -r rule; do
    case $rule in *'acl "factorlock: '*"ldap:///$SERVICE\""*) ;; *) printf '%s: %s\n' "$entry" "$rule" >> "$work/others"; continue ;; esac
    printf 'removing from %s: %s\n' "$entry" "$rule"
    printf '%s\n' "dn: $entry" 'changetype: modify' 'delete: aci' "aci: $rule" | admin ldapmodify > /dev/null
  done
done

{{template "undo-entries"}}
{{- if ne .Server "freeipa"}}

# The placeholders for a change of password
change_all '(pwdUpdateTime=20000101000000Z)' 'delete: pwdUpdateTime' > /dev/null
{{- end}}

# Its indexes, unless you have given one another type
for index in factorlockState:pres factorlockWatch:eq {{if eq .Server "freeipa"}}krbLoginFailedCount{{else}}accountUnlockTime{{end}}:pres; do
  dn="cn=${index%:*},cn=index,cn=$BACKEND,$DATABASES"
  if [ "$(search -b "$dn" -s base nsIndexType 2>/dev/null | value nsIndexType)" = "${index#*:}" ]; then admin ldapdelete "$dn"; fi
done

{{template "undo-end"}}
stays 'The schema, if it was extended. It is unused, but a backup, a change log or a replica may still need it.'
{{- if ne .Server "freeipa"}}
stays 'passwordTrackUpdateTime: on, in cn=config and your password policies, since it may be your own setting. Its default is off.'
{{- end}}
grep -siF -e "$SERVICE" -e factorlockState -e factorlockWatch "$work/others" | while read -r rule; do stays "The rule on $rule"; done
