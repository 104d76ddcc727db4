#!/bin/sh
# Takes factorlock out of a Samba domain. It works on the domain controller's own database, so it needs no password.
{{template "undo-head"}}
{{template "samba" .}}
change() { # ENTRY LINE...
  entry=$1; shift
  printf '%s\n' "dn: $entry" 'changetype: modify' "$@" | ldbmodify -H "$SAM" --controls=sd_flags:1:4 > /dev/null
}

# The records
for record in factorlockState factorlockWatch; do
  users=$(values objectSid -b "$BASE" "($record=*)")
  for user in $users; do printf '%s\n' "dn: <SID=$user>" 'changetype: modify' "delete: $record" ''; done | ldbmodify -H "$SAM" > /dev/null
done

# Its rights, and then the account, without which they could not be found again
SID=$(read_one "$SERVICE" objectSid)
revoke() { # ENTRY [LINE...]: take the account out of its own permissions, and make a further change if it was there
  has=$(values nTSecurityDescriptor -b "$1" -s base --controls=sd_flags:1:4)
  entry=$1 wanted=$(echo "$has" | sed -E "s/\([A-Z]+;(CI|IO)*;[^()]*;$SID\)//g"); shift
  [ "$wanted" = "$has" ] || change "$entry" 'replace: nTSecurityDescriptor' "nTSecurityDescriptor: $wanted" - "$@"
}
if [ -n "$SID" ]; then
  for holder in "$BASE" "CN=Password Settings Container,CN=System,$BASE" "CN=AdminSDHolder,CN=System,$BASE"; do revoke "$holder"; done
  users=$(values objectSid -b "$BASE" '(&(objectClass=user)(adminCount=1))')
  for user in $users; do
    # Samba gives adminCount only to Administrator and krbtgt, and Windows to accounts that inherit nothing.
    case $user:$(values nTSecurityDescriptor -b "<SID=$user>" -s base --controls=sd_flags:1:4) in
    *-500:D:* | *-502:D:* | *:D:P*) revoke "<SID=$user>" ;;
    *) revoke "<SID=$user>" 'delete: adminCount' ;;
    esac
  done
  ldbdel -H "$SAM" "$SERVICE" > /dev/null
else
  {{template "undo-no-account"}}
fi

{{template "undo-end"}}
stays 'The schema, if it was extended, since a domain can remove nothing from it.'
stays 'The deleted account, under Deleted Objects, until the domain purges it.'
stays 'adminCount on accounts that are no longer administrators, as on Windows.'
stays 'Any certificate from --new-certificate, since clients may trust it by now.'
