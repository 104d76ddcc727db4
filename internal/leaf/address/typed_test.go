package address

import "testing"

func TestTypedTellsAMistakeFromOtherText(t *testing.T) {
	for typed, want := range map[string]string{
		"198.51.100.7/32": "198.51.100.7", " 198.51.100.7\u00a0": "198.51.100.7", "2001:db8::7/128": "2001:db8::7", " vpn ": " vpn ",
	} {
		if got, err := Typed(typed); got != want || err != nil {
			t.Errorf("%q is read as %q, %v", typed, got, err)
		}
	}
	for _, text := range []string{
		"198.51.100.7", "198.51.100.7:443", "2001:db8::/64", "10.0.0.0/8", "laptop-17", "aa:bb:cc:00:11:22", "00-11-22-33-44-55", "0011.2233.4455",
		"+49 30 1234 567", "555-123-4567", "10-0-3-17.nat.example.com", "device:0123456789abcdef", "v1.2", "..", "",
	} {
		if got, err := Typed(text); got != text || err != nil {
			t.Errorf("%q is read as %q, %v", text, got, err)
		}
	}
	for _, text := range []string{
		"198.51.100.777", "198,51,100,7", "198.51.100", "198.51.100.7.", "198.51.100.7.8", "198.051.100.7", "198.51.1OO.7", "198 51 100 7", "198. 51.100.7",
		"198.51", "198.51.100.*", "198.51.100.7/33", "198.51.100.7/64", "198.51.100.7:99999", "IP: 198.51.100.7", "http://198.51.100.7/", "198.51.100.7\u200b",
		"１９８．５１．１００．７", "2001:db8:::7", "2001:db8:7", "2001:db8::g", "2001:db8::7/129",
	} {
		if _, err := Typed(text); err == nil {
			t.Errorf("%q is taken", text)
		}
	}
}
