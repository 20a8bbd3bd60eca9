package catchup

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestURL(t *testing.T) {
	start := time.Date(2026, 5, 10, 10, 14, 0, 0, time.UTC)
	for template, want := range map[string]string{
		"?utc={utc}&lutc={lutc}":                              "rtsp://o/a?k=1&utc=1778408040&lutc=1778408160",
		"&playseek={start:YmdHMS}-":                           "rtsp://o/a?k=1&playseek=20260510181400-",
		"?playseek=${(b)yyyyMMddHHmmss}-${(e)yyyyMMddHHmmss}": "rtsp://o/a?k=1&playseek=20260510181400-20260510181600",
		"rtsp://past/{Y}-{m}-{d}/{H}{M}{S}/{duration:60}":     "rtsp://past/2026-05-10/181400/2",
		"rtsp://past/a?back=${offset}":                        "rtsp://past/a?back=120",
	} {
		if err := Check(template); err != nil {
			t.Errorf("%s: %v", template, err)
		}
		if got := URL(template, "rtsp://o/a?k=1", start, start.Add(2*time.Minute), time.FixedZone("", 8*3600)); got != want {
			t.Errorf("%s gave %s, want %s", template, got, want)
		}
	}
}

var (
	east  = time.FixedZone("", 8*3600)
	start = time.Date(2026, 5, 10, 20, 14, 37, 0, time.UTC) // the next day in the east
	now   = start.Add(150 * time.Second)
)

func TestForms(t *testing.T) {
	for want, forms := range map[string][]string{
		"1778444077":    {"{utc}", "${start}", "${utc}", "${(b)timestamp}", "{(b)timestamp}", "${(b)10}", "{(b)timestamp|UTC}"},
		"1778444227":    {"{utcend}", "${end}", "{lutc}", "${now}", "${timestamp}", "${(e)timestamp}", "${(e)10}"},
		"1778444077000": {"${(b)13}"},
		"20260511041437": {
			"{utc:YmdHMS}", "${start:YmdHMS}", "{(b)YmdHMS}", "${(b)yyyyMMddHHmmss}", "{(b)yyyyMMddHHmmss}", "${(b)YYYYMMDDHHmmss}",
			"{Y}{m}{d}{H}{M}{S}", "${yyyy}${MM}${dd}${HH}${mm}${ss}", "${utc:yyyyMMddHHmmss|+08:00}", "${(b)yyyyMMddHHmmss|Asia/Shanghai}",
		},
		"20260510201437": {
			"${utc:yyyyMMddHHmmss}", "${start:yyyyMMddHHmmss}", "${(b)yyyyMMddHHmmss|UTC}", "{(b)YmdHMS|UTC}",
			"${(b)yyyyMMddHHmmss:utc}", "${(b)yyyyMMdd|UTC}${(b)HHmmss|utc}", "{utc:YmdHMS|-8h}",
		},
		"20260511041707":           {"{utcend:YmdHMS}", "${timestamp:YmdHMS}", "{(e)YmdHMS}", "${(e)yyyyMMddHHmmss}"},
		"20260510201707":           {"${utcend:yyyyMMddHHmmss}", "${now:yyyyMMddHHmmss}", "${(e)yyyyMMddHHmmss|UTC}"},
		"2026-05-10T20:14:37.000Z": {"${(b)}", "{(b)}", "${(b)yyyy-MM-dd'T'HH:mm:ss.SSS'Z'|UTC}"},
		"2026-05-11T04:14:37Z":     {"${(b)yyyy-MM-ddTHH:mm:ssZ}", "{utc:Y-m-dTH:M:SZ}"},
		"2026-05-11%2004%3A14":     {"${(b)yyyy-MM-dd HH%3Amm}", "{utc:Y-m-d%20H%3AM}"},
		"260511041400GMT":          {"${(b)yyMMddHHmm00GMT}"},
		"150":                      {"{duration}", "${duration}", "${offset}", "{offset:1}"},
		"2":                        {"{duration:60}", "{offset:60}"},
		"1":                        {"{duration:3600}"},
	} {
		for _, form := range forms {
			template := "rtsp://o/{utc}?t=" + form
			_, got, _ := strings.Cut(URL(template, "", start, now, east), "?t=")
			if err := Check(template); err != nil || got != want {
				t.Errorf("%s gave %s, %v; want %s", form, got, err, want)
			}
		}
	}
}

func TestCheckRefuses(t *testing.T) {
	for template, c := range map[string]struct {
		names    string
		unusable bool
	}{
		"yes":                         {"auto, none", false},
		"ftp://o/{utc}":               {"rtsp://", false},
		"?a=b":                        {"no time", false},
		"?at={when}":                  {"{when}", false},
		"?at={catchup-id}":            {"{catchup-id}", false},
		"?d={duration:0}":             {"{duration:0}", false},
		"?t=${(b)unix}":               {"${(b)unix}", true},
		"?t=${(b)12}":                 {"${(b)12}", true},
		"?t=${(b)yyyyMMMdd}":          {`"MMM"`, true},
		"?t=${(b)yyyyMMddhhmmss}":     {`"hh"`, true},
		"?t={utc:%Y%m%d}":             {`"%"`, true},
		"?t=${(b)yyyyMMddHHmm|Mars}":  {`"Mars"`, true},
		"?t=${(b)yyyyMMddHHmm:local}": {`"l"`, true},
		"rtsp://u:SECRET@o/${(b)yyyy": {"partner", true},
		"rtsp://u:SECRET@o/{lutc}":    {"when to start", true},
		"?t={Y}{m}":                   {"when to start", true},
	} {
		err := Check(template)
		if err == nil || !strings.Contains(err.Error(), c.names) || strings.Contains(err.Error(), "SECRET") || errors.Is(err, ErrUnusable) != c.unusable {
			t.Errorf("%s gave %v, want %+v", template, err, c)
		}
	}
}

func TestEndGrainAndFloor(t *testing.T) {
	for template, want := range map[string]struct {
		end         bool
		grain, back time.Duration
	}{
		"rtsp://o/plain":                      {false, time.Second, 0},
		"?t={utc}":                            {false, time.Second, 0},
		"?t={utc}&l={lutc}":                   {true, time.Second, 0},
		"?t=${(b)13}-${(e)13}":                {true, time.Second, 0},
		"?t={utc:YmdHM}-{end:YmdHMS}":         {true, time.Minute, 37 * time.Second},
		"?t={Y}-{m}-{d}:{H}-{M}&d={duration}": {true, time.Minute, 37 * time.Second},
		"?t=${(b)yyyyMMdd}T${(b)HHmmss}":      {false, time.Second, 0},
		"?t=${(b)yyyyMMddHH|+05:30}":          {false, time.Hour, 44*time.Minute + 37*time.Second},
		"?t={utc:Ymd}":                        {false, day, 4*time.Hour + 14*time.Minute + 37*time.Second},
		"?back={offset:60}":                   {false, time.Minute, 30 * time.Second},
		"?last={duration:60}":                 {true, time.Minute, 30 * time.Second},
	} {
		back := start.Sub(Floor(template, start.Add(time.Millisecond), now, east))
		if HasEnd(template) != want.end || Grain(template) != want.grain || back != want.back {
			t.Errorf("%s: end %v, grain %v, back by %v; want %+v", template, HasEnd(template), Grain(template), back, want)
		}
	}
}

func TestShiftLeavesThePresent(t *testing.T) {
	template := Shift("?t={utc}-${(e)HHmm|UTC}&now={lutc}&d={duration}&o=${offset}", -time.Hour)
	const want = "rtsp://o?t=1778440477-1917&now=1778444227&d=150&o=3750"
	if got := URL(template, "rtsp://o", start, now, east); Check(template) != nil || got != want {
		t.Errorf("%s gave %s, want %s", template, got, want)
	}
}

func FuzzTemplate(f *testing.F) {
	f.Add("?t=${(b)yyyyMMdd'T'HHmm|UTC}-{end:YmdHMS|+1h}&o={offset:60}")
	f.Fuzz(func(t *testing.T, template string) {
		if Check(template) != nil {
			return
		}
		floor := Floor(template, start, now, east)
		if got := URL(template, "rtsp://o", floor, now, east); strings.ContainsAny(got, "{}") || floor.After(start) || start.Sub(floor) >= Grain(template) {
			t.Errorf("%q gave %q from %v", template, got, floor)
		}
	})
}
