package m3u

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/catchup"
	"github.com/tsproxy/tsproxy/rtsp"
)

// archive turns the catch-up attributes into a channel's archive setting. It is
// empty if they say nothing, or nothing that can be done.
func (a attributes) archive(source string) (string, error) {
	mode, template := strings.ToLower(a["catchup"]), address(a["catchup-source"])
	if days, _ := a.number("timeshift"); mode == "" && template == "" && days > 0 {
		mode = "shift" // as SIPTV wrote it before there were modes
	}
	switch mode {
	case "disabled", "none":
		return "none", nil
	case "append":
		if template != "" && !catchup.IsQuery(template) && !scheme.MatchString(template) {
			template = source + template
		}
	}
	// Where a mode does not fit the source, a catchup-source beside it may.
	if derived, err := catchup.OfMode(mode, source); err == nil {
		template = derived
	} else if catchup.IsMode(mode) && template == "" {
		return "", err
	}
	switch {
	case template == "":
		return "", withoutTemplate(mode)
	case !catchup.IsURL(template) && rtsp.IsMulticast(source):
		return "", errors.New("a multicast group has no past, and no URL is given for it")
	case !catchup.IsURL(template) && !catchup.IsQuery(template):
		return "", errors.New("catchup-source is not an RTSP or HTTP URL")
	}
	correction, err := a.hours("catchup-correction")
	if err = cmp.Or(catchup.Check(template), err); err != nil {
		return "none", err
	}
	// Kodi takes the correction away from the time.
	return catchup.Shift(template, -correction), nil
}

// withoutTemplate says what is amiss with a mode that has no catchup-source.
func withoutTemplate(mode string) error {
	switch mode {
	case "", "default", "append":
		return nil // Kodi takes the template from its own settings, as defaults.archive gives it here
	case "vod":
		return errors.New(`catchup="vod" asks for programmes by their ids, and not for a time`)
	}
	return fmt.Errorf("catchup=%q is no known mode", mode)
}

// depth returns how far back the archive reaches, or zero if that is not told.
func (a attributes) depth() (time.Duration, error) {
	const century = 36525
	name := "catchup-days"
	if a[name] == "" {
		name = "timeshift"
	}
	days, ok := a.number(name)
	if !ok || days > century {
		return 0, fmt.Errorf("%s=%q is not a number of days", name, a[name])
	}
	return time.Duration(max(0, days) * 24 * float64(time.Hour)), nil // Kodi has -1 for no limit
}
