package report

import (
	"strings"
	"testing"
)

func TestWrite(t *testing.T) {
	table := Table{Header: []string{"Node", "Clients"}}
	table.Add("東京", Int(1200))
	table.Add("a\x1b[2J", Int(7))
	var out strings.Builder
	if err := (Report{Answer: "Two.", Tables: []Table{{}, table}, Notes: []string{"Note."}}).Write(&out); err != nil {
		t.Fatal(err)
	}
	if want := "Two.\n\n  Node   Clients\n  東京     1,200\n  a\ufffd[2J        7\n\nNote.\n"; out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

func TestWords(t *testing.T) {
	for _, c := range [][2]string{
		{Percent(0.25), "25%"}, {Percent(0.00123), "0.12%"}, {Percent(-0.0314), "-3.1%"}, {Float(21329.721, 2), "21,329.72"},
		{Count(1, "proxy", "proxies"), "1 proxy"}, {List([]string{"a", "b", "c"}), "a, b and c"},
		{List(strings.Split("abcdefghijkl", "")), "a, b, c, d, e and 7 more"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}
