package demandcsv

import "testing"

func TestNamesAreNoFormulasAndComeBackWhole(t *testing.T) {
	for name, want := range map[string]string{
		"one": "one", "=1+1": "'=1+1", "+1": "'+1", "-x": "'-x", "@home": "'@home", "\tx": "'\tx", " x": "' x",
		"'t Gooi": "'t Gooi", "'=x": "''=x", "'": "'", "Canal+": "Canal+",
	} {
		if got := Guard(name); got != want || Unguard(got) != name {
			t.Errorf("%q is written %q and read %q", name, got, Unguard(got))
		}
	}
}
