{{define "start" -}}
# Read it, and then run it as root on the server. It is safe to run again{{if not .Undo}}, as after an upgrade{{end}}.
set -eu
BASE='{{.Base}}'
SERVICE='{{.Account}}'
{{- if not .Undo}}
URL='{{.URL}}'
CA=
{{- end}}

PATH=$PATH:/usr/sbin
umask 077
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'stty echo 2>/dev/null; exit 1' HUP INT TERM
fail() { printf '%s\n' "$*" >&2; exit 1; }
need() { command -v "$1" >/dev/null || fail "$1 is missing; install $2"; }

value() { # ATTRIBUTE: its values, from the LDIF on standard input
  grep -i "^$1:" | while read -r name text; do
    case $name in *::) printf %s "$text" | base64 -d; echo ;; *) printf '%s\n' "$text" ;; esac
  done
}
{{- if not .Undo}}

new_password() { # from service.pw, which is made unless it is there
  [ -e service.pw ] || [ -L service.pw ] || (set -C; echo "Fl-$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" > service.pw)
  [ -O service.pw ] && [ ! -L service.pw ] || fail "service.pw is a link, or another user's; move it away"
  PASSWORD=$(tr -d '\r' < service.pw)
  [ -n "$PASSWORD" ] || fail "service.pw is empty; remove it"
}
{{- end}}
{{- end}}

{{define "admin" -}}
need ldapmodify "OpenLDAP's clients (ldap-utils)"
if [ -n "${DIRECTORY_ADMIN_FILE:-}" ]; then
  secret=$(cat "$DIRECTORY_ADMIN_FILE")
else
  printf 'Password of %s: ' "$DIRECTORY_ADMIN" >&2
  stty -echo 2>/dev/null || true
  IFS= read -r secret || true
  stty echo 2>/dev/null || true
  echo >&2
fi
printf %s "$secret" > "$work/admin"
admin() { tool=$1; shift; "$tool" -x -H "$DIRECTORY_URL" -D "$DIRECTORY_ADMIN" -y "$work/admin" "$@"; }
search() { admin ldapsearch -LLL -o ldif-wrap=no "$@"; }
exists() { search -b "$1" -s base 1.1 2>/dev/null | grep -q ^dn; }
search -b "$BASE" -s base 1.1 > /dev/null || fail "$DIRECTORY_ADMIN can't read $BASE at $DIRECTORY_URL; nothing was changed"

change_all() { # FILTER LINE...: make one change to each entry that matches
  search -b "$BASE" "$1" 1.1 > "$work/found"
  shift
  grep ^dn: "$work/found" | while read -r dn; do printf '%s\n' "$dn" 'changetype: modify' "$@" ''; done | admin ldapmodify
}
{{- end}}

{{define "kept" -}}
  printf '%s is there already, and keeps its password.\n' "$SERVICE"
{{- end}}

{{define "naming" -}}
{{if .NamedByCN}}objectClass: applicationProcess
cn: {{.Name}}{{else}}objectClass: account
uid: {{.Name}}{{end}}
objectClass: simpleSecurityObject
{{- end}}

{{define "end" -}}
printf "\nDone. Next, where factorlock is to run:\n  factorlock init --url '%s' --bind-dn '%s'" "$URL" "$SERVICE"
{{- if eq .Server "freeipa"}}
printf " --base-dn 'cn=users,cn=accounts,%s'" "$BASE"
{{- else if not .Server.IsDomain}}
printf " --base-dn '%s'" "$BASE"
{{- end}}
[ ! -f "$CA" ] || printf " --ca-file '%s'" "$CA"
[ ! -f service.pw ] || printf ' --password-file service.pw\nIt keeps a copy of the password, so delete service.pw afterwards.'
echo
{{- end}}
