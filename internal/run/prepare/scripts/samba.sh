#!/bin/sh
# Prepares a Samba domain for factorlock. It works on the domain controller's own database, so it needs no password.
{{- if .Schema}}
# It extends the schema, which can't be undone, and has to be done on the schema master.
{{- end}}
{{block "samba" .}}{{template "start" .}}

need ldbmodify ldb-tools
setting() { testparm -s --parameter-name="$1" 2>/dev/null; }
PRIVATE=$(setting 'private dir') || fail "smb.conf can't be read; run this on a domain controller"
SAM=$PRIVATE/sam.ldb
[ -w "$SAM" ] || fail "$SAM can't be written; run this as root on a domain controller"
values() { # ATTRIBUTE ARGUMENT...: what ldbsearch finds, with its long lines joined
  attribute=$1; shift
  ldbsearch -H "$SAM" "$@" "$attribute" > "$work/found" 2> "$work/said" || fail "$(cat "$work/said" "$work/found")"
  sed -e :a -e '$!N;s/\n //;ta' -e 'P;D' "$work/found" | value "$attribute"
}
read_one() { (values "$2" -b "$1" -s base) 2>/dev/null || true; }
[ -n "$(read_one "$BASE" objectSid)" ] || fail "this domain controller doesn't hold $BASE"{{end}}

# The service account: an ordinary user, whose password doesn't expire
if [ -n "$(read_one "$SERVICE" objectSid)" ]; then
  {{template "kept"}}
else
  new_password
  ldbadd -H "$SAM" <<EOF
dn: $SERVICE
objectClass: user
sAMAccountName: {{.Name}}
userAccountControl: 66048
unicodePwd:: $(printf '"%s"' "$PASSWORD" | iconv -f UTF-8 -t UTF-16LE | base64 -w0)
EOF
fi
SID=$(read_one "$SERVICE" objectSid)
[ -n "$SID" ] || fail "$SERVICE could not be made"
{{- if .Schema}}

# The schema for the records: two confidential attributes, which users can neither read nor write
extend() {
  ldbmodify -H "$SAM" --option='dsdb:schema update allowed=true' > "$work/said" 2>&1 ||
    grep -qiE 'already exists|value exists' "$work/said" || fail "$(cat "$work/said")"
}
{{- range .SchemaChanges}}
extend <<'EOF'
{{.}}
EOF
{{- end}}
{{- end}}

grant() { # ENTRY ACE...: add those that it lacks
  entry=$1; shift
  samba-tool dsacl get -H "$SAM" --objectdn="$entry" > "$work/has"
  for ace; do # One at a time: given several, samba-tool 4.17 crashes while Samba's DNS server runs.
    grep -qF "$ace" "$work/has" || samba-tool dsacl set -H "$SAM" --objectdn="$entry" --sddl="$ace" > /dev/null
  done
}
on_users() { echo "(OA;CIIO;$1;$2;bf967aba-0de6-11d0-a285-00aa003049e2;$SID)"; }

# Its rights on the attributes of users: RP reads, WP writes, and CR opens a confidential one.
set --
{{- range .Rights}}
set -- "$@" "$(on_users {{.SDDL}} {{.GUID}})" # {{.Attribute}}
{{- end}}
{{- range .MailAttributes}}
guid=$(values schemaIDGUID -b "$(read_one '' schemaNamingContext)" '(lDAPDisplayName={{.}})')
[ -n "$guid" ] || fail "the schema has no {{.}}"
set -- "$@" "$(on_users RP "$guid")"
{{- end}}
grant "$BASE" "$@"
# It may read the fine-grained lockout policies.
grant "CN=Password Settings Container,CN=System,$BASE" "(A;CI;RPLCRC;;;$SID)"

# Protected accounts: Administrator, krbtgt, and whoever is in a group of administrators or operators, however indirectly.
# Samba never applies AdminSDHolder to them, so each gets {{if .Protected}}the rights itself{{else}}a rule against unlocking it{{end}}, and adminCount as on Windows.
among() { for sid; do printf '(objectSid=%s)(memberOf=<SID=%s>)(primaryGroupID=%s)' "$sid" "$sid" "${sid##*-}"; done; }
groups= more=$(printf 'S-1-5-32-%s\n' 544 548 549 550 551 552; printf "${SID%-*}-%s\n" 512 518 519 526 527)
until [ "$(echo "$more" | sort)" = "$(echo "$groups" | sort)" ]; do
  groups=$more
  more=$(values objectSid -b "$BASE" "(&(objectClass=group)(|$(among $groups)))")
done
PROTECTED="(|$(among $groups)(objectSid=${SID%-*}-500)(objectSid=${SID%-*}-502))"
DENY="(OD;;WP;{{.Unlock.GUID}};;$SID)" # {{.Unlock.Attribute}}
set --
{{- range .Rights}}{{if .Writes}}
set -- "$@" "(OA;;{{.SDDL}};{{.GUID}};;$SID)" # {{.Attribute}}
{{- end}}{{end}}
OURS=$(printf ' -e s/%s//' "$DENY" "$@")
permit() { # ENTRY FIRST LAST [LINE...]: put these around its permissions, in place of those of an earlier run
  has=$(values nTSecurityDescriptor -b "$1" -s base --controls=sd_flags:1:4)
  entry=$1 wanted=$(echo "$has" | sed $OURS -e "s/^D:[A-Z]*/&$2/")$3; shift 3
  printf '%s\n' "dn: $entry" 'changetype: modify' 'replace: nTSecurityDescriptor' "nTSecurityDescriptor: $wanted" - "$@" |
    ldbmodify -H "$SAM" --controls=sd_flags:1:4 > /dev/null
}
stamp() { # FILTER FIRST LAST: that, for each user found
  users=$(values objectSid -b "$BASE" "(&(objectClass=user)$1)")
  for user in $users; do permit "<SID=$user>" "$2" "$3" 'replace: adminCount' 'adminCount: 1'; done
}
HOLDER=CN=AdminSDHolder,CN=System,$BASE # It shows factorlock check, and any Windows domain controller, what you chose.
{{- if .Protected}}
permit "$HOLDER" '' "$(printf %s "$@")"
stamp "(|$PROTECTED(adminCount=1))" '' "$(printf %s "$@")"
{{- else}}
permit "$HOLDER" '' ''
stamp "$PROTECTED" "$DENY" ''
stamp "(adminCount=1)(!$PROTECTED)" '' '' # They were protected once.
echo "It can't unlock these protected accounts: $(values sAMAccountName -b "$BASE" "(&(objectClass=user)$PROTECTED)" | sort | paste -sd, -)"
echo 'Run this script again whenever you add an administrator or operator.'
{{- end}}

tls_file() { file=$(setting "tls $1file"); case $file in /* | '') echo "$file" ;; *) echo "$PRIVATE/$file" ;; esac; }
CA=$(tls_file ca) CERT=$(tls_file cert) KEY=$(tls_file key)
need openssl openssl
said=$(openssl x509 -noout -subject -in "$CERT" 2>/dev/null || true)
case $said in
*'temporary autogenerated'*)
{{- if .NewCertificate}}
  # Samba's own certificate ends after 700 days, and may have no subjectAltName, or a negative serial number.
  # THIS REPLACES IT, AND RESTARTS SAMBA.
  DC=$(read_one '' dnsHostName)
  openssl req -x509 -newkey rsa:3072 -nodes -days 3650 -subj "/CN=CA for factorlock" -keyout "$work/ca.key" -out "$work/ca.pem" 2> "$work/said" &&
    openssl req -x509 -newkey rsa:3072 -nodes -days 3650 -subj "/CN=$DC" -keyout "$work/key.pem" -out "$work/cert.pem" \
      -CA "$work/ca.pem" -CAkey "$work/ca.key" -addext "subjectAltName=DNS:$DC" -addext basicConstraints=CA:FALSE 2> "$work/said" ||
    fail "$(cat "$work/said")"
  install -b -S .old -m 644 "$work/ca.pem" "$CA"
  install -b -S .old -m 644 "$work/cert.pem" "$CERT"
  install -b -S .old -m 600 "$work/key.pem" "$KEY"
  echo "Samba has a new certificate, and the old files end in .old. Give $CA to any client that trusted the old one."
  systemctl --quiet is-active samba-ad-dc 2>/dev/null && systemctl restart samba-ad-dc || echo 'Restart Samba now.'
{{- else}}
  echo "Samba's own certificate is temporary, and often can't be verified. Give it one with its name in subjectAltName, or print this script again with --new-certificate."
{{- end}}
  ;;
{{- if .NewCertificate}}
'') echo "No certificate can be read in $CERT, so none was replaced. If Samba has never run, start it and run this again." ;;
*) echo "$CERT is not Samba's temporary certificate, so it stays." ;;
{{- end}}
esac
{{template "end" .}}
