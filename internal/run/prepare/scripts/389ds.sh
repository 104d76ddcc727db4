#!/bin/sh
{{$ipa := eq .Server "freeipa" -}}
# Prepares {{if $ipa}}FreeIPA{{else}}389 Directory Server{{end}} for factorlock. With replication, run it on every server.
# Your access rules stay as they are. The database is read-only while a new index is built.
{{block "389ds" .}}{{template "start" .}}

# These come from the environment, if they are set there. So does DIRECTORY_ADMIN_FILE, with the password.
: "${DIRECTORY_URL:=ldap://localhost}"
: "${DIRECTORY_ADMIN:=cn=Directory Manager}"

{{template "admin" .}}
setting() { search -b cn=config -s base "$1" | value "$1"; }
DATABASES='cn=ldbm database,cn=plugins,cn=config'
BACKEND=$(search -b "$DATABASES" -s one "(nsslapd-suffix=$(printf %s "$BASE" | sed 's/\\/\\5c/g'))" cn | value cn)
[ -n "$BACKEND" ] || fail "no backend has the suffix $BASE"{{end}}

aci() { # ENTRY TARGET NAME RULE
  printf 'aci "factorlock: %s" on %s\n' "$3" "$1"
  printf '%s\n' "dn: $1" 'changetype: modify' 'add: aci' "aci: $2(version 3.0; acl \"factorlock: $3\"; $4;)" |
    admin ldapmodify > "$work/said" 2>&1 || [ $? = 20 ] || fail "$(cat "$work/said")" # 20: it is there already
}
task() { # KIND NAME [LINE...]: run a server task to its end
  dn="cn=factorlock-$2-$$,cn=$1,cn=tasks,cn=config"; shift 2
  printf '%s\n' "dn: $dn" 'objectClass: extensibleObject' "$@" | admin ldapadd > /dev/null
  while said=$(search -b "$dn" nsTaskExitCode); do
    case $said in *'Code: 0') return ;; *Code:*) break ;; esac
    sleep 0.1
  done
  fail "the task $dn failed; see the server's error log"
}
index() { # ATTRIBUTE TYPE
  if exists "cn=$1,cn=index,cn=$BACKEND,$DATABASES"; then return; fi
  printf '%s\n' "dn: cn=$1,cn=index,cn=$BACKEND,$DATABASES" 'objectClass: nsIndex' 'nsSystemIndex: false' "nsIndexType: $2" | admin ldapadd
  task index "$1" "nsInstance: $BACKEND" "nsIndexAttribute: $1"
  # On LMDB the task ends at once, and the database stays read-only until the index is whole.
  while said=$(search -b "cn=monitor,cn=$BACKEND,$DATABASES" -s base readOnly); do
    case $said in *': 1') sleep 0.1 ;; *) return ;; esac
  done
  fail "the server was lost while it indexed $1; see its error log"
}
IT="userdn=\"ldap:///$SERVICE\""
READ="allow (read,search,compare) $IT"
WRITE="allow (read,search,compare,write) $IT"

# The service account, without search limits
if exists "$SERVICE"; then
  {{template "kept"}}
else
  new_password
  admin ldapadd <<EOF
dn: $SERVICE
{{template "naming" .}}
userPassword:: $(printf %s "$PASSWORD" | base64 -w0)
{{- if $ipa}}
passwordExpirationTime: 20380119031407Z
{{- end}}
nsSizeLimit: -1
nsLookThroughLimit: -1
nsIDListScanLimit: -1
nsPagedSizeLimit: -1
nsPagedLookThroughLimit: -1
nsPagedIDListScanLimit: -1
EOF
fi

# It may read primary groups and mail addresses.
for attribute in gidNumber{{if $ipa}} memberUid mail{{end}}{{range .MailAttributes}} {{.}}{{end}}; do
  aci "{{if $ipa}}cn=accounts,{{end}}$BASE" "(targetattr=\"$attribute\")" "$attribute" "$READ"
done
{{if $ipa}}
# Every account may read names and groups. This one may also read entry IDs, and find the system accounts that bind through the proxy.
aci "cn=accounts,$BASE" '(targetattr="nsUniqueId")' IDs "$READ"
aci "cn=sysaccounts,cn=etc,$BASE" '(targetattr="objectClass || uid || nsUniqueId")' 'system accounts' "$READ"

# It may see FreeIPA's own lock, lift it for all but admins, and read the policies.
aci "cn=accounts,$BASE" '(targetattr="krbLoginFailedCount || krbLastFailedAuth || krbLastAdminUnlock || krbPwdPolicyReference || nsAccountLock || krbPrincipalExpiration || krbPasswordExpiration")' 'see locks' "$READ"
aci "cn=accounts,$BASE" "(targetattr=\"krbLoginFailedCount || krbLastAdminUnlock\")(targetfilter=\"(&(objectClass=posixAccount)(!(memberOf=cn=admins,cn=groups,cn=accounts,$BASE)))\")" unlock "allow (write) $IT"
aci "cn=kerberos,$BASE" '(targetattr="objectClass || krbPwdMaxFailure || krbPwdFailureCountInterval || krbPwdLockoutDuration")(targetfilter="(objectClass=krbPwdPolicy)")' policies "$READ"
aci "cn=kerberos,$BASE" '(targetattr="passwordGraceLimit")' 'grace limits' "$READ"
index krbLoginFailedCount pres
{{- else}}
# It may read names and groups, and no password.
aci "$BASE" '(targetattr="objectClass || uid || mail || cn || sn || displayName || nsUniqueId || entryUUID || memberOf || member || uniqueMember || memberUid")' 'find users' "$READ"
aci "$BASE" '(targetattr="userPassword")' 'no passwords' "deny (read,search,compare,write) $IT"

# It may see and lift the server's own lock, and read the policies.
POLICY='passwordLockout || passwordMaxFailure || passwordResetFailureCount || passwordUnlock || passwordLockoutDuration || passwordTrackUpdateTime || passwordExp || passwordMustChange'
search -b cn=schema -s base attributeTypes > "$work/schema"
if grep -qi passwordAdminSkipInfoUpdate "$work/schema"; then POLICY="$POLICY || passwordAdminSkipInfoUpdate"; fi
aci "$BASE" '(targetattr="passwordRetryCount || accountUnlockTime")' unlock "$WRITE"
aci "$BASE" "(targetattr=\"pwdpolicysubentry || retryCountResetTime || pwdUpdateTime || modifyTimestamp || nsAccountLock || passwordExpirationTime || $POLICY\")" 'local policies' "$READ"
aci cn=config "(targetfilter=\"(objectClass=nsslapdConfig)\")(targetattr=\"objectClass || nsslapd-pwpolicy-local || $POLICY\")" 'global policy' "$READ"
index accountUnlockTime pres

# The server is to note each change of password, so that repeats of a wrong one can be kept from it.
# Users who have no such note yet get a placeholder.
printf '%s\n' 'dn: cn=config' 'changetype: modify' 'replace: passwordTrackUpdateTime' 'passwordTrackUpdateTime: on' | admin ldapmodify
change_all '(&(objectClass=ldapSubentry)(objectClass=passwordPolicy)(!(passwordTrackUpdateTime=on)))' 'replace: passwordTrackUpdateTime' 'passwordTrackUpdateTime: on'
change_all '(&(|(userPassword=*)(objectClass=person)(objectClass=nsPerson)(objectClass=posixAccount))(!(pwdUpdateTime=*)))' \
  'add: pwdUpdateTime' 'pwdUpdateTime: 20000101000000Z' > /dev/null
{{- end}}
{{- if .Schema}}

# The schema for the records. It alone may write them: users can't read or clear their own, whatever your rules say.
SCHEMA=$(setting nsslapd-schemadir)/90factorlock.ldif
cat > "$SCHEMA" <<'EOF'
{{.SchemaText}}
EOF
chmod 644 "$SCHEMA"
task 'schema reload task' schema
aci "$BASE" '(targetattr="factorlockState || factorlockWatch")' state "$WRITE"
aci "$BASE" '(targetattr="factorlockState || factorlockWatch")' 'nobody else' "deny (read,search,compare,write) userdn!=\"ldap:///$SERVICE\""
aci "$BASE" '(targattrfilters="add=objectClass:(objectClass=factorlockAccount)")' class "allow (write) $IT"
index factorlockState pres
index factorlockWatch eq
{{- end}}

if [ "$(setting nsslapd-security)" = on ]; then
  case $URL in ldap://localhost*) URL=ldaps://$(setting nsslapd-localhost):$(setting nsslapd-securePort) ;; esac
  CA={{if $ipa}}/etc/ipa/ca.crt{{else}}$(setting nsslapd-certdir)/ca.crt{{end}}
fi
{{template "end" .}}
