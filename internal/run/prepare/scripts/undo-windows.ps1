# Takes factorlock out of a Windows domain. This script has never been run on Windows: try it in a test forest first.
{{template "undo-head"}}
# Read it, and then run it in an elevated PowerShell on a domain controller. It is safe to run again.
{{template "windows" .}}

# The records
$Schema = (Get-ADRootDSE -Server $DC).schemaNamingContext
foreach ($Attribute in 'factorlockState', 'factorlockWatch') {
  if (-not (Get-ADObject -Server $DC -SearchBase $Schema -LDAPFilter "(lDAPDisplayName=$Attribute)")) { continue }
  foreach ($User in @(Get-ADObject -Server $DC -SearchBase $Base -LDAPFilter "($Attribute=*)")) {
    Set-ADObject -Server $DC -Identity $User.DistinguishedName -Clear $Attribute
  }
}

# Its rights, and then the account, without which they could not be found again
$Account = Get-ADUser -Server $DC -Filter "sAMAccountName -eq '$Name'"
if ($Account) {
  foreach ($Entry in $Base, "CN=Password Settings Container,CN=System,$Base", "CN=AdminSDHolder,CN=System,$Base") {
    $Said = dsacls "\\$DC\$Entry" /R "$($Account.SID)"
    if ($LASTEXITCODE) { throw "dsacls could not remove the account's rights on ${Entry}: $Said" }
  }
  Remove-ADUser -Server $DC -Identity $Account.DistinguishedName -Confirm:$false
} else {
  "$Name is not there. If factorlock has another account, print this script again with --bind-dn."
}

"Finished on $DC. What stays:"
'- The schema, if it was extended, since a forest can remove nothing from it.'
'- The deleted account, under Deleted Objects, until the domain purges it.'
'- Any right of that account on administrators, for up to an hour, and on former ones for good. Nobody can use it.'
