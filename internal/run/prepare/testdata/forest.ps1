# Stand-ins for the commands of a Windows forest. This machine is dc2.child.example.test, the user belongs to
# example.test, and a command that names no server goes to the user's domain. Each change is added to the file "calls".
$ErrorActionPreference = 'Stop'
$Forest = @{ Schema = 'CN=Schema,CN=Configuration,DC=example,DC=test'; Master = 'dc1.example.test'; Lag = 2; Slept = 0; Users = @{} }
function Note($Text) { Add-Content -LiteralPath calls -Value $Text }

function Get-ADDomain {
  [CmdletBinding()] param([ValidateSet('LocalComputer', 'LoggedOnUser')] $Current)
  if ($Current -eq 'LocalComputer') {
    return @{ DistinguishedName = 'DC=child,DC=example,DC=test'; DNSRoot = 'child.example.test'; PDCEmulator = 'dc1.child.example.test' }
  }
  @{ DistinguishedName = 'DC=example,DC=test'; DNSRoot = 'example.test'; PDCEmulator = $Forest.Master }
}
function Get-ADForest {
  [CmdletBinding()] param([ValidateSet('LocalComputer', 'LoggedOnUser')] $Current)
  @{ SchemaMaster = $Forest.Master }
}
function Get-ADRootDSE {
  [CmdletBinding()] param($Server)
  @{ schemaNamingContext = $Forest.Schema }
}
function Get-ADObject {
  [CmdletBinding()] param($Identity, $Properties, $Server = $Forest.Master, $SearchBase, $LDAPFilter)
  if ($Identity) { return @{ DistinguishedName = $Identity; searchFlags = 16 } }
  if ($SearchBase -like 'DC=child,*') { return @{ DistinguishedName = "CN=with $LDAPFilter,$SearchBase" } }
  if ($SearchBase -ne $Forest.Schema) { throw "Directory object not found: $SearchBase" }
  if ((Test-Path schema.ldif) -and ($Server -eq $Forest.Master -or $Forest.Slept -ge $Forest.Lag)) { @{ Name = 'factorlock-Account' } }
}
function Set-ADObject {
  [CmdletBinding()] param($Identity, $Replace, $Clear, $Server)
  if ($Clear) { return Note "Set-ADObject $Server $Identity -Clear $Clear" }
  Note "Set-ADObject $Server $($Identity.DistinguishedName) searchFlags=$($Replace.searchFlags)"
}
function Get-ADUser {
  [CmdletBinding()] param($Filter, $Server = $Forest.Master)
  $Forest.Users["$Server $Filter"]
}
function New-ADUser {
  [CmdletBinding()]
  param($Name, $SamAccountName, $Path, [securestring] $AccountPassword, [bool] $PasswordNeverExpires, [bool] $Enabled, [switch] $PassThru, $Server = $Forest.Master)
  Note "New-ADUser $Server CN=$Name,$Path"
  $User = @{ DistinguishedName = "CN=$Name,$Path"; SID = 'S-1-5-21-1-2-3-1104'; Enabled = $Enabled -and -not $Forest.WeakPassword }
  $Forest.Users["$Server sAMAccountName -eq '$SamAccountName'"] = $User
  if ($Forest.WeakPassword) { throw 'The password does not meet the requirements of the domain' }
  if ($PassThru) { $User }
}
function Remove-ADUser {
  [CmdletBinding(SupportsShouldProcess, ConfirmImpact = 'High')] param($Identity, $Server = $Forest.Master)
  if (-not $PSCmdlet.ShouldProcess($Identity)) { return }
  Note "Remove-ADUser $Server $Identity"
  @($Forest.Users.Keys).Where{ $_ -like "$Server *" -and $Forest.Users[$_].DistinguishedName -eq $Identity }.ForEach{ $Forest.Users.Remove($_) }
}
function Read-Host([switch] $AsSecureString, $Prompt) { ConvertTo-SecureString -AsPlainText -Force 'Service-pass-1' }
function Start-Sleep($Seconds) { $Forest.Slept++; if ($Forest.Slept -eq $Forest.Lag) { Note 'replicated' } }

# These three are programs, so they get their arguments as a program does. The one in $env:FAILS fails.
function Invoke-Program($Program) {
  sh -c 'printf "%s\n" "$0 $*" >> calls; [ "$0" != "$FAILS" ]' $Program @args
}
function dsacls { Invoke-Program dsacls @args }
function auditpol { Invoke-Program auditpol @args }
function ldifde {
  Invoke-Program ldifde @args
  if (-not $LASTEXITCODE) { Copy-Item -LiteralPath $args[$args.IndexOf('-f') + 1] -Destination schema.ldif }
}
