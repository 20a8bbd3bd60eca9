package config

import "testing"

func TestDSCPIsANameOrANumber(t *testing.T) {
	for text, want := range map[string]int{"": 0, "CS3": 24, "af41": 34, "EF": 46, "26": 26, "0x1a": 26, "CS8": -1, "AF14": -1, "0xg": -1, "2.5": -1} {
		if got, err := dscp(text); (err != nil) != (want < 0) || err == nil && got != want {
			t.Errorf("%q gives %d and %v, want %d", text, got, err, want)
		}
	}
}
