# Prepares a Windows domain for factorlock. This script has never been run on Windows: try it in a test forest first.
# Read it, and then run it in an elevated PowerShell on a domain controller. It is safe to run again.
{{- if .Schema}}
# It extends the forest's schema, which can't be undone. That takes a member of Schema Admins, once for all domains.
{{- end}}
{{block "windows" .}}$ErrorActionPreference = 'Stop'
$Base = '{{.Base}}'
$Name = '{{.Name}}'
{{- if not .Undo}}
$Parent = '{{.Parent}}'
{{- end}}

# You may belong to another domain than this machine. One server takes every change, so that each finds the one before.
$Domain = Get-ADDomain -Current LocalComputer
if ($Domain.DistinguishedName -ne $Base) { throw "This domain controller doesn't hold $Base" }
$DC = $Domain.PDCEmulator{{end}}
{{- if .Schema}}

# The schema for the records: two confidential attributes, which users can neither read nor write
$Schema = (Get-ADRootDSE -Server $DC).schemaNamingContext
$Master = (Get-ADForest -Current LocalComputer).SchemaMaster
function Test-Schema($Server) {
  Get-ADObject -Server $Server -SearchBase $Schema -LDAPFilter '(&(lDAPDisplayName=factorlockAccount)(mayContain=factorlockWatch))'
}
$Changes = @'
{{.SchemaText}}

'@
if (-not (Test-Schema $Master)) {
  $File = (New-TemporaryFile).FullName
  Set-Content -Encoding ascii -LiteralPath $File -Value ($Changes -split '\r?\n' -replace 'CN=Schema,CN=Configuration,.*', $Schema)
  ldifde -i -k -s $Master -f $File # -k skips what is there
  Remove-Item -LiteralPath $File
  if ($LASTEXITCODE) { throw "ldifde could not extend the schema on $Master; run this as a member of Schema Admins" }
}
for ($Waits = 0; -not (Test-Schema $DC); $Waits++) {
  if ($Waits -eq 0) { "Waiting up to 5 minutes for the schema to reach $DC" }
  if ($Waits -eq 60) { throw "The schema has not yet reached $DC from $Master; run this script again once it has" }
  Start-Sleep -Seconds 5
}
{{- end}}

# The service account: an ordinary user, whose password doesn't expire
$Account = Get-ADUser -Server $DC -Filter "sAMAccountName -eq '$Name'"
if ($Account) {
  "$($Account.DistinguishedName) is there already, and keeps its password."
} else {
  $Password = Read-Host -AsSecureString "A long, new password for $Name"
  $Account = New-ADUser -Server $DC -Name $Name -SamAccountName $Name -Path $Parent -AccountPassword $Password -PasswordNeverExpires $true -Enabled $true -PassThru
}
# New-ADUser leaves a disabled account behind if the password is too weak.
if (-not $Account.Enabled) { throw "$($Account.DistinguishedName) is disabled; give it a password and enable it, or delete it, and run this script again" }

function Grant($Entry, $Inheritance, $Right) {
  $Said = dsacls "\\$DC\$Entry" $Inheritance /G "$($Account.SID):$Right"
  if ($LASTEXITCODE) { throw "dsacls could not grant $Right on ${Entry}: $Said" }
}

# Its rights on the attributes of users: RP reads, WP writes, and CA opens a confidential one.
{{- range .Rights}}
Grant $Base '/I:S' '{{.Dsacls}};{{.Attribute}};user'
{{- end}}
{{- range .MailAttributes}}
Grant $Base '/I:S' 'RP;{{.}};user'
{{- end}}
# It may read the fine-grained lockout policies.
Grant "CN=Password Settings Container,CN=System,$Base" '/I:T' 'GR'
{{- if .Protected}}

# Administrators inherit nothing from the domain, and get their permissions from here.
{{- range .Rights}}{{if .Writes}}
Grant "CN=AdminSDHolder,CN=System,$Base" @() '{{.Dsacls}};{{.Attribute}}'
{{- end}}{{end}}
'Administrators and other protected accounts get these rights within an hour, when Windows next applies AdminSDHolder.'
{{- end}}

"Done on $DC. The other domain controllers get the account and its rights when they next replicate."
'Next, where factorlock is to run:'
"  factorlock init --url '{{.URL}}' --bind-dn '$Name@$($Domain.DNSRoot)'"
