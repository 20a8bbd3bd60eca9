package epg

import (
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestDamageIsMendedAndLogged(t *testing.T) {
	for damaged, title := range map[string]string{
		"Tom & Jerry":                            "Tom & Jerry",
		"R&B &amp; soul&nosuch;":                 "R&B & soul&nosuch;",
		"Caf\xe9 é\n\nau lait":                   "Café é au lait",
		"A\x1aB\x00C\uffff":                      "ABC",
		"A&#0;B&#x1a;C&#233;&#60;":               "A\ufffdBCé<",
		"1 < 2 <3":                               "1 < 2 <3",
		"a<br>b":                                 "ab",
		"<![CDATA[<b>\x01]]>":                    "<b>",
		"a <!-- b":                               "a <!-- b",
		`a</title><icon src="?w=1&h=2"/><title>`: "a",
		`a</title><icon src="5" tall"/><title>`:  "a",
	} {
		var log strings.Builder
		text := tv(entry("0900", "1000", "<![CDATA[x]]>"), entry("1000", "1100", damaged), entry("1100", "1200", "z"), "<!-- end -->")
		g := must(openText(t, text, Options{Logger: slog.New(slog.NewTextHandler(&log, nil))}))
		wantListing(t, g, "one", "0900-1000 x", "1000-1100 "+title, "1100-1200 z")
		if !strings.Contains(log.String(), `count=1 first="line 3: `) {
			t.Errorf("%q: the log is %q", damaged, log.String())
		}
	}
}

// Each byte of a programme is in turn replaced by, and preceded by, each of the worst.
func TestOneBadCharacterCostsOneProgrammeAtMost(t *testing.T) {
	victim := entry("1000", "1100", "<![CDATA[b]]><!-- c -->&amp;")
	for at := range len(victim) {
		for _, bad := range "&<>\"'/\x00" {
			for cut := range 2 {
				damaged := victim[:at] + string(bad) + victim[at+cut:]
				doc, err := parse(strings.NewReader(tv(entry("0900", "1000", "a"), damaged, entry("1100", "1200", "<![CDATA[z]]><!-- c -->"))), time.UTC)
				if err != nil {
					t.Fatalf("%q: %v", damaged, err)
				}
				list := doc.entries["one"]
				if list[0].Title != "a" || list[len(list)-1].Title != "z" {
					t.Errorf("%q left %v", damaged, list)
				}
				// Damage within the channel's id only makes it another channel's programme.
				if len(list) < 3 && len(doc.entries) == 1 && doc.skipped.count+doc.mended.count == 0 {
					t.Errorf("%q was lost in silence", damaged)
				}
			}
		}
	}
}

func TestTagsThatDoNotCount(t *testing.T) {
	var log strings.Builder
	text := `<!DOCTYPE tv [<!ENTITY e SYSTEM "other.xml">]><tv source="a&b">` + "<!--" + entry("0900", "1000", "gone") + "-->" +
		entry("1000", "1100", `<![CDATA[<programme ></tv>]]></title><channel>1</channel><title>`) + "</tv>\x1a"
	g := must(openText(t, text, Options{Logger: slog.New(slog.NewTextHandler(&log, nil))}))
	if wantListing(t, g, "one", "1000-1100 <programme ></tv>"); log.Len() > 0 {
		t.Errorf("the log is %q", log.String())
	}
}

func TestLinesAreCountedThroughALargeGuide(t *testing.T) {
	const count = 500
	filler := entry("1000", "1100", strings.Repeat("a", 3*maxPiece/count))
	doc := must(parse(strings.NewReader(tv(strings.Repeat(filler, count), entry("1100", "1200", "&"))), time.UTC))
	if len(doc.entries["one"]) != count+1 || doc.mended.count != 1 || doc.mended.lines[0] != count+2 {
		t.Errorf("%d programmes, and %+v", len(doc.entries["one"]), doc.mended)
	}
}
