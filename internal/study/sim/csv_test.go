package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

func readCSV(t *testing.T, text string) ([]Request, error) {
	s := Default()
	s.RequestsCSV = []string{plantest.File(t, "requests.csv", text)}
	return s.Workload()
}

func TestCSVSpellings(t *testing.T) {
	const evening = 20 * time.Hour
	want := []Request{
		{Time: evening + 90*time.Second, Channel: "one", Position: evening + 30*time.Second, Programme: evening, Duration: 45 * time.Minute},
		{Time: evening + 40*time.Minute, Channel: "two", Position: evening + 40*time.Minute, Programme: evening + slot, Duration: time.Minute},
	}
	for name, text := range map[string]string{
		"plain":       "time,channel,position,duration\n2026-12-21T20:01:30Z,one,2026-12-21T20:00:30Z,45m\n2026-12-21T20:40:00Z,two,live,60\n",
		"zones":       "time,channel,position,duration\n2026-12-21T21:01:30+01:00,one,2026-12-21 20:00:30 UTC,45m\n2026-12-21 15:40 -0500,two,,60\n",
		"seconds":     "channel,duration,time,position\ntwo,60,74400\none,2700,72090,72030\n",
		"spreadsheet": "\ufeffMonday's log;;\r\n\r\nTime; Channel ;Position;Duration;Box\r\n2026/12/21 20:01:30;one;2026/12/21 20:00:30;45 min;a\r\n;;;\r\n2026/12/21 20:40;\"two\";LIVE;1 min;b;\r\n",
	} {
		if got, err := readCSV(t, text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestCSVNodesAndProgrammes(t *testing.T) {
	got := plantest.Must(readCSV(t, "time,channel,duration,node,programme\n10,a,5,north,7\n11,a,5,south,7\n12,a,5,north,7\n"))
	if got[0].Node != 0 || got[1].Node != 1 || got[2].Node != 0 || got[0].Programme != 7*time.Second {
		t.Errorf("got %+v", got)
	}
}

func TestCSVErrors(t *testing.T) {
	const header = "time,channel,position,duration\n"
	for text, want := range map[string]string{
		"":                                              "requests.csv:1: there is no header",
		header:                                          "it holds no requests",
		"time,channel\n1,a\n":                           `:1: the column "duration" is missing`,
		"time,channel,time,duration\n":                  `two columns "time"`,
		"time,channel,positions,duration\n":             `"positions" is unknown; call it "position"`,
		header + "\n1,,0,5\n":                           ":3: the channel is missing",
		header + "01/02/2026 20:00,a,,5\n":              `:2: time: "01/02/2026 20:00" is not a time`,
		header + "5,a,0,5\n6,A,0,5\n":                   `:3: the channel "A" is "a" above`,
		header + "5,a,9,5\n":                            "the position 9 is after the time 5",
		header + "5,a,0,0\n":                            "the duration 0 is out of range",
		header + "5,a,0,2,5\n":                          "the row has 5 cells",
		header + "5,\"a,0,2\n":                          ":2: extraneous or missing",
		header + "2026-12-21T20:00:00Z,a,0,5\n":         "write all times in one way",
		header + "1,a,0,5\n1797883200,a,1797883200,5\n": "its requests span 20809 days",
	} {
		_, err := readCSV(t, text)
		plantest.WantError(t, err, want)
	}
}
