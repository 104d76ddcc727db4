#!/bin/sh
# Prepares OpenLDAP for factorlock. Each access rule goes in front of yours, and "by * break" leaves everyone else to yours.
{{block "openldap" .}}{{template "start" .}}

# These come from the environment, if they are set there. So do DIRECTORY_ADMIN, and DIRECTORY_ADMIN_FILE with its password.
: "${DIRECTORY_URL:=ldapi:///}"
: "${DIRECTORY_CONFIG:=-Q -Y EXTERNAL -H ldapi:///}" # how to reach cn=config

config() { tool=$1; shift; "$tool" $DIRECTORY_CONFIG "$@"; }
settings() { config ldapsearch -LLL -o ldif-wrap=no "$@"; }
compare() { config ldapcompare "$@" > /dev/null 2>&1 && echo 0 || echo $?; }
place() { # ATTRIBUTE VALUE: its {n} in the database's entry, if it is there
  settings -b "$DB" -s base "$1" | value "$1" | while read -r line; do
    if [ "${line#*\}}" = "$2" ]; then printf '%s}' "${line%%\}*}"; break; fi
  done
}

need slappasswd "slapd, or run this on the server"
settings -b cn=config -s one '(olcSuffix=*)' 1.1 > "$work/databases" || fail "cn=config can't be read; run this as root, or set DIRECTORY_CONFIG"
for DB in $(value dn < "$work/databases") ''; do
  [ -n "$DB" ] || fail "no database in cn=config has the suffix $BASE"
  if [ "$(compare "$DB" "olcSuffix:$BASE")" = 6 ]; then break; fi
done
: "${DIRECTORY_ADMIN:=$(settings -b "$DB" -s base olcRootDN | value olcRootDN)}"
[ -n "$DIRECTORY_ADMIN" ] || fail "$DB has no olcRootDN; set DIRECTORY_ADMIN to an account that may add entries"
{{template "admin" .}}

change() { printf '%s\n' "dn: $DB" 'changetype: modify' "$@" | config ldapmodify > /dev/null; }{{end}}
rule() {
  printf 'access %s\n' "$1"
  old=$(place olcAccess "$1")
  if [ -n "$old" ]; then
    change 'delete: olcAccess' "olcAccess: $old" - 'add: olcAccess' "olcAccess: {0}$1"
  else
    change 'add: olcAccess' "olcAccess: {0}$1"
  fi
}
index() { settings -b "$DB" -s base olcDbIndex | value olcDbIndex | grep -qiw "$1" || change 'add: olcDbIndex' "olcDbIndex: $1 $2"; }
known() { # ATTRIBUTE...: those that the server knows, since it refuses a rule with any other
  for attribute; do [ "$(compare cn=config "$attribute:x")" = 17 ] || echo "$attribute"; done | paste -sd, -
}
IT="dn.exact=\"$SERVICE\""

# The service account
if exists "$SERVICE"; then
  {{template "kept"}}
else
  new_password
  printf %s "$PASSWORD" > "$work/service"
  hash=$(slappasswd -T "$work/service")
  admin ldapadd <<EOF
dn: $SERVICE
{{template "naming" .}}
userPassword: $hash
EOF
fi

# With no rules at all, slapd lets everyone read. A first rule would end that.
{ settings -b "$DB" -s base olcAccess; settings -b 'olcDatabase={-1}frontend,cn=config' -s base olcAccess; } > "$work/rules"
grep -q ^olcAccess "$work/rules" || rule 'to * by * read'

# It may read names and groups, without a limit, and no password.
rule "to attrs=userPassword by $IT none by * break"
rule "to attrs=entry,objectClass,$(known uid mail cn sn displayName entryUUID entryCSN member uniqueMember memberUid memberOf contextCSN) by $IT read by * break"
{{- range .MailAttributes}}
[ -n "$(known {{.}})" ] || fail "the schema has no {{.}}"
rule "to attrs={{.}} by $IT read by * break"
{{- end}}
[ -z "$(known gidNumber)" ] || rule "to attrs=gidNumber by $IT read by * break"
LIMITS="$IT size=unlimited time=unlimited"
[ -n "$(place olcLimits "$LIMITS")" ] || change 'add: olcLimits' "olcLimits: {0}$LIMITS"
for attribute in $(known uid mail entryUUID | tr , ' '); do index "$attribute" eq; done
{{- if .Schema}}

# The schema for the records
if [ -z "$(known factorlockState)" ]; then
  config ldapadd <<'EOF'
{{.SchemaText}}
EOF
elif [ -z "$(known factorlockWatch)" ]; then
  { settings -b cn=schema,cn=config '(cn=*}factorlock)' 1.1 | grep ^dn; cat; } <<'EOF' | config ldapmodify
changetype: modify
add: olcAttributeTypes
{{.SchemaValue "factorlockWatch"}}
-
replace: olcObjectClasses
{{.SchemaValue "factorlockAccount"}}
EOF
fi
{{- end}}

# Where the schema has records, it alone may write them. Users can't read or clear their own, whatever your rules say.
if [ -n "$(known factorlockState)" ]; then
  rule "to attrs=objectClass val=factorlockAccount by $IT add by * break"
  for attribute in $(known factorlockState factorlockWatch | tr , ' '); do
{{- if not .Replicators}}
    if value olcAccess < "$work/rules" | grep -qiw "$attribute"; then continue; fi # that rule may name your replicators
{{- end}}
    rule "to attrs=$attribute by $IT write{{range .Replicators}} by dn.exact=\""'{{.}}'"\" read{{end}} by * none"
  done
  index factorlockState pres
  [ -z "$(known factorlockWatch)" ] || index factorlockWatch eq
fi

# With the ppolicy overlay, it may see and lift the server's own lock, and read the policies.
if settings -b "$DB" '(objectClass=olcPPolicyConfig)' 1.1 | grep -q ^dn; then
  rule "to filter=(objectClass=pwdPolicy) attrs=@pwdPolicy by $IT read by * break"
  rule "to attrs=$(known pwdFailureTime pwdChangedTime pwdPolicySubentry pwdStartTime pwdEndTime pwdAccountTmpLockoutEnd pwdLastSuccess pwdGraceUseTime pwdReset) by $IT read by * break"
  rule "to attrs=pwdAccountLockedTime by $IT write by * break"
  index pwdAccountLockedTime pres
{{- if not .KeepPolicy}}

  # THIS CHANGES YOUR POLICY (--keep-policy leaves it out): one that locks, and never forgets a failure, will forget it after 30 minutes.
  # Otherwise a few guesses keep an owner from signing in at a new place for good.
  change_all '(&(pwdLockout=TRUE)(pwdMaxFailure=*)(!(pwdMaxFailure=0))(|(!(pwdFailureCountInterval=*))(pwdFailureCountInterval=0)))' \
    'replace: pwdFailureCountInterval' 'pwdFailureCountInterval: 1800'
{{- end}}
fi

if settings -b "$DB" '(|(objectClass=olcSyncProvConfig)(olcSyncrepl=*))' 1.1 | grep -q ^dn; then
  echo 'This database is replicated: run this script on every server before you start factorlock.'
{{- if and .Schema (not .Replicators)}}
  echo 'Unless replicas bind as the root DN, print it again with --replicator DN, or they get no records.'
{{- end}}
fi
{{template "end" .}}
