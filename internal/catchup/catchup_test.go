package catchup

import (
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

func TestCheckRefuses(t *testing.T) {
	for _, template := range []string{"yes", "?a=b", "?at={when}", "?d={duration:0}", "http://o/{utc}"} {
		if Check(template) == nil {
			t.Errorf("%s was accepted", template)
		}
	}
}
