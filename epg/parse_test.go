package epg

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
)

// entry is a programme on the channel "one" on 10 May 2026, with times as hhmm.
func entry(start, stop, title string) string {
	if stop != "" {
		stop = ` stop="20260510` + stop + `"`
	}
	return fmt.Sprintf("<programme channel=\"one\" start=\"20260510%s\"%s><title>%s</title></programme>\n", start, stop, title)
}

func tv(elements ...string) string { return "<tv>\n" + strings.Join(elements, "") + "</tv>\n" }

func may10(hour, minute int) time.Time { return time.Date(2026, 5, 10, hour, minute, 0, 0, time.UTC) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func openText(t *testing.T, content string, options Options) (*XMLTV, error) {
	t.Helper()
	return Open(t.Context(), write(t, filepath.Join(t.TempDir(), "guide.xml"), content), options)
}

func wantListing(t *testing.T, g *XMLTV, channel string, want ...string) {
	t.Helper()
	var got []string
	for _, p := range g.Programmes(channel) {
		got = append(got, p.Start.Format("1504-")+p.Stop.Format("1504 ")+p.Title)
	}
	if !slices.Equal(got, want) {
		t.Errorf("channel %q lists %q, want %q", channel, got, want)
	}
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	must(w.Write([]byte(text)))
	w.Close()
	return packed.String()
}

func encoded(e encoding.Encoding, declared, title string) string {
	return must(e.NewEncoder().String(`<?xml version="1.0" encoding="` + declared + `"?>` + tv(entry("1000", "1100", title))))
}

func TestTimes(t *testing.T) {
	for _, c := range []struct{ text, zone, want string }{
		{"20260510101400 +0200", "UTC", "08:14:00"},
		{"20260510101400 +02:00", "UTC", "08:14:00"},
		{"20260510101400-0330", "UTC", "13:44:00"},
		{"20260510101400 +02", "UTC", "08:14:00"},
		{"20260510101400 GMT+2", "UTC", "08:14:00"},
		{"20260510101459Z", "Asia/Tokyo", "10:14:59"},
		{"20260510101400 BST", "UTC", "09:14:00"},
		{"20260510101400 cest", "UTC", "08:14:00"},
		{"20260510101400 Europe/Brussels", "UTC", "08:14:00"},
		{"20260510101400 CST", "Asia/Shanghai", "02:14:00"},
		{"20260510101400 CST", "America/Chicago", "16:14:00"},
		{"20260510101400", "UTC", "10:14:00"},
		{"20260510101400", "Europe/Brussels", "08:14:00"},
		{"20260510101400 +0000", "Europe/Brussels", "10:14:00"},
		{"202605101014 +0200", "UTC", "08:14:00"},
		{"2026051010", "UTC", "10:00:00"},
		{"20260510", "UTC", "00:00:00"},
		{"20260510101400 ", "UTC", "10:14:00"},
		{"20260510101400 +0200 ", "UTC", "08:14:00"},
	} {
		t.Run(c.text+" in "+c.zone, func(t *testing.T) {
			g := must(openText(t, tv(`<programme channel="one" start="`+c.text+`"/>`), Options{Zone: must(time.LoadLocation(c.zone))}))
			if got := g.Programmes("one")[0].Start.Format(time.RFC3339); got != "2026-05-10T"+c.want+"Z" {
				t.Errorf("starts at %s, want %s", got, c.want)
			}
		})
	}
}

func TestOrder(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		want []string
	}{
		"no stop":        {entry("1000", "", "a") + entry("1210", "", "b"), []string{"1000-1210 a", "1210-1240 b"}},
		"out of order":   {entry("1100", "1200", "b") + entry("1000", "", "a"), []string{"1000-1100 a", "1100-1200 b"}},
		"overlapping":    {entry("1000", "1130", "a") + entry("1100", "1200", "b"), []string{"1000-1100 a", "1100-1200 b"}},
		"gap":            {entry("1000", "1030", "a") + entry("1100", "1200", "b"), []string{"1000-1030 a", "1100-1200 b"}},
		"same start":     {entry("1000", "1100", "a") + entry("1000", "1200", "b"), []string{"1000-1100 a"}},
		"marker":         {entry("1000", "1000", "a") + entry("1000", "1200", "b"), []string{"1000-1200 b"}},
		"backwards stop": {entry("1000", "0900", "a") + entry("1100", "1200", "b"), []string{"1000-1100 a", "1100-1200 b"}},
	} {
		t.Run(name, func(t *testing.T) { wantListing(t, must(openText(t, tv(c.text), Options{})), "one", c.want...) })
	}
}

func TestFormats(t *testing.T) {
	plain := tv(entry("1000", "1100", "Café"))
	longLine := strings.ReplaceAll(tv(strings.Repeat(`<channel id="x"/>`, 10_000), entry("1000", "1100", "Café")), "\n", "")
	for name, c := range map[string]struct{ text, title string }{
		"Latin-1":             {encoded(charmap.ISO8859_1, "ISO-8859-1", "Café"), "Café"},
		"Windows-1251":        {encoded(charmap.Windows1251, "windows-1251", "Новости"), "Новости"},
		"GB2312":              {encoded(simplifiedchinese.GBK, "gb2312", "新闻"), "新闻"},
		"UTF-16":              {encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16", "Café"), "Café"},
		"UTF-16 with no mark": {encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "UTF-16", "Café"), "Café"},
		"UTF-16 in name only": {encoded(unicode.UTF8, "UTF-16", "Café"), "Café"},
		"byte-order mark":     {"\ufeff" + plain, "Café"},
		"mark beats name":     {encoded(unicode.UTF8BOM, "ISO-8859-1", "Café"), "Café"},
		"gzip":                {gzipped(plain), "Café"},
		"gzip of Latin-1":     {gzipped(encoded(charmap.ISO8859_1, "latin1", "Café")), "Café"},
		"one long line":       {longLine, "Café"},
		"joined guides":       {tv() + plain, "Café"},
		"entities":            {tv(entry("1000", "1100", "Caf&eacute; &amp; <![CDATA[<b>]]>")), "Café & <b>"},
		"first real title":    {tv(entry("1000", "1100", " </title><title>\n a\n b </title><title>c")), "a b"},
	} {
		t.Run(name, func(t *testing.T) { wantListing(t, must(openText(t, c.text, Options{})), "one", "1000-1100 "+c.title) })
	}
}

func TestErrorsNameFileLineAndCause(t *testing.T) {
	good := tv(entry("1000", "1100", "a"))
	long := gzipped(tv(strings.Repeat(entry("1000", "1100", "a"), 50)))
	for name, c := range map[string]struct{ text, want string }{
		"empty":          {"", "line 1: not XMLTV"},
		"web page":       {"\n<html></html>", "line 2: not XMLTV: it opens with <html>"},
		"cut short":      {strings.TrimSuffix(good, "</tv>\n"), "line 3: the guide is cut short"},
		"wrong end tag":  {"<tv>\n<channel>\n</tv>", "line 2: not well-formed"},
		"odd encoding":   {encoded(unicode.UTF8, "runes", "a"), `unknown encoding "runes"`},
		"bad start":      {tv(entry("2500", "", "a")), `line 2: start "202605102500" is not a time`},
		"bad stop":       {tv(entry("1000", "110", "a")), `line 2: stop "20260510110" is not a time`},
		"bad offset":     {tv(entry("1000 +9900", "", "a")), "line 2: start"},
		"ambiguous zone": {tv(entry("1000 CST", "", "a")), "ambiguous zone"},
		"no channel":     {tv(`<programme start="20260510"/>`), "line 2: the programme names no channel"},
		"deep":           {tv(strings.Repeat("<a>", 100)), "nested too deeply"},
		"zip":            {"PK\x03\x04", "unpacking zip"},
		"gzip checksum":  {long[:len(long)-8] + "12345678", "checksum"},
		"too large":      {tv(strings.Repeat(" ", 10_000)), "more than 10000 bytes"},
		"too large gzip": {gzipped(tv(strings.Repeat(" ", 1_000_000))), "more than 10000 bytes"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := openText(t, c.text, Options{MaxSize: 10_000})
			if err == nil || !strings.Contains(err.Error(), "guide.xml: ") || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want the file's name and %q", err, c.want)
			}
		})
	}
}

func TestDroppedProgrammesAreLogged(t *testing.T) {
	var log strings.Builder
	g := must(openText(t, tv(entry("1000", "1100", "a"), entry("noon", "", "b"), entry("1000", "", "c")), Options{Logger: slog.New(slog.NewTextHandler(&log, nil))}))
	wantListing(t, g, "one", "1000-1100 a")
	if !strings.Contains(log.String(), `count=1 first="line 3: start`) || !strings.Contains(log.String(), "dropped=1") {
		t.Errorf("the log is %q", log.String())
	}
}

func TestPublishedGuides(t *testing.T) {
	data := os.Getenv("TSPROXY_TESTDATA")
	if data == "" {
		t.Skip("TSPROXY_TESTDATA is not set")
	}
	for _, c := range []struct {
		file, channel, title, start, stop string
		total                             int
	}{
		{"au-oztivo.xml", "Nine Melbourne", "S.O.S. Titanic", "2009-11-21 14:20:00", "2009-11-21 17:00:00", 129},
		// Its afternoon is on a 12-hour clock, so three of its 38 programmes start with a morning one.
		{"hk-pearl.xml", "Pearl", "終極蜘蛛俠 Marvel Ultimate Spider-man", "2014-08-16 02:40:00", "2014-08-16 03:10:00", 35},
		{"xmltv-simple.xml", "bbc2.bbc.co.uk", "The Phil Silvers Show", "2001-08-28 23:05:00", "2001-08-28 23:35:00", 2},
		{"xmltv-test.xml", "3SAT", "blah", "2000-06-03 16:33:00", "2000-06-03 17:03:00", 1},
		{"xmltv-test_livre.xml", "south-east.bbc1.bbc.co.uk", "£", "2001-12-11 18:00:00", "2001-12-11 18:30:00", 1},
	} {
		t.Run(c.file, func(t *testing.T) {
			g := must(Open(t.Context(), filepath.Join(data, "xmltv", c.file), Options{}))
			want := Programme{c.title, must(time.Parse(time.DateTime, c.start)), must(time.Parse(time.DateTime, c.stop))}
			if got, _ := g.At(c.channel, want.Start.Add(time.Minute)); got != want {
				t.Errorf("got %v, want %v", got, want)
			}
			total := 0
			for _, list := range g.current.Load().byID {
				total += len(list)
			}
			if total != c.total {
				t.Errorf("%d programmes, want %d", total, c.total)
			}
		})
	}
}

// Whatever loads is in order, has no overlap, and can be found again.
func FuzzXMLTV(f *testing.F) {
	mixed := tv(`<channel id="one"><display-name>One</display-name></channel>`,
		entry("1100 +02:00", "1300 BST", "b"), entry("1000", "", "a"), entry("1000", "0900", "c"))
	for _, seed := range []string{mixed, gzipped(mixed), "\ufeff" + mixed, encoded(charmap.ISO8859_1, "latin1", "é"), mixed[:90]} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := decode(bytes.NewReader(data), "", 1<<20)
		if err != nil {
			return
		}
		doc, err := parse(text, time.UTC)
		if err != nil {
			return
		}
		s := newSchedule(doc)
		for id, list := range s.byID {
			for i, p := range list {
				found, _ := s.at(id, p.Start)
				if found != p || !p.Stop.After(p.Start) || i > 0 && list[i-1].Stop.After(p.Start) {
					t.Fatalf("programme %d is out of place in %v", i, list)
				}
			}
		}
	})
}
