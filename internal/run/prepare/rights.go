package prepare

// A right is one on an attribute of a domain's users, as SDDL and as dsacls spell it.
type right struct{ Attribute, GUID, SDDL, Dsacls string }

// Writes is true of the rights that protected accounts need again.
func (r right) Writes() bool { return r.SDDL != "RP" }

var unlock = right{"lockoutTime", "28630ebf-41d5-11d1-a9c1-0000f80367c1", "RPWP", "RPWP"}

func domainRights(schema bool) []right {
	rights := []right{
		unlock,
		{"badPwdCount", "bf96792e-0de6-11d0-a285-00aa003049e2", "RP", "RP"},
		{"badPasswordTime", "bf96792d-0de6-11d0-a285-00aa003049e2", "RP", "RP"},
		{"pwdLastSet", "bf967a0a-0de6-11d0-a285-00aa003049e2", "RP", "RP"},
		{"msDS-User-Account-Control-Computed", "2cc4b836-b63f-4940-8d23-ea7acf06af56", "RP", "RP"},
		{"msDS-ResultantPSO", "b77ea093-88d0-4780-9a98-911f8e8b1dca", "RP", "RP"},
		{"memberOf", "bf967991-0de6-11d0-a285-00aa003049e2", "RP", "RP"},
		{"tokenGroups", "b7c69e6d-2cc7-11d2-854e-00a0c983f608", "RP", "RP"},
		{"mail", "bf967961-0de6-11d0-a285-00aa003049e2", "RP", "RP"},
		{"userAccountControl", "bf967a68-0de6-11d0-a285-00aa003049e2", "RP", "RP"},
		{"accountExpires", "bf967915-0de6-11d0-a285-00aa003049e2", "RP", "RP"},
		{"logonHours", "bf9679ab-0de6-11d0-a285-00aa003049e2", "RP", "RP"},
	}
	if !schema {
		return rights
	}
	// Without control access, a confidential attribute looks empty.
	return append(rights,
		right{"factorlockState", "a435b421-2f15-48e2-8433-c1fbce1fbbdb", "RPWPCR", "RPWPCA"},
		right{"factorlockWatch", "ef09da33-fdee-41f8-bbab-537e2dbcf24a", "RPWPCR", "RPWPCA"})
}
