{{define "undo-head" -}}
# Stop every daemon first. Each account that only factorlock keeps locked can then sign in, and THE SERVICE ACCOUNT IS DELETED.
{{- end}}

{{define "undo-records" -}}
remove_records() { for attribute in factorlockState factorlockWatch; do change_all "($attribute=*)" "delete: $attribute" > /dev/null; done; }
{{- end}}

{{define "undo-entries" -}}
remove_records # once more, for an administrator from whom the rules hid them
change_all '(objectClass=factorlockAccount)' 'delete: objectClass' 'objectClass: factorlockAccount' > /dev/null

if exists "$SERVICE"; then
  admin ldapdelete "$SERVICE"
else
  {{template "undo-no-account"}}
fi
{{- end}}

{{define "undo-no-account" -}}
  printf '%s is not there. If factorlock has another account, print this script again with --bind-dn.\n' "$SERVICE"
{{- end}}

{{define "undo-end" -}}
printf '\nFinished. What stays:\n'
stays() { printf -- '- %s\n' "$*"; }
{{- end}}
