package catchup

import (
	"errors"
	"regexp"
	"strings"
)

var (
	flussonicURL = regexp.MustCompile(`(?i)^(https?://[^/?]+/[^?]+/)([^/?]*)(\?.*)?$`)
	xtreamURL    = regexp.MustCompile(`(?i)^(https?://[^/?]+)/(?:live/)?([^/?]+/[^/?]+)/([^/.?]+)(\.ts|\.m3u8?)?(\?.*)?$`)
	plainBraces  = strings.NewReplacer("{", "%7B", "}", "%7D")
)

// IsMode reports whether a word is one of Kodi's that stand for a template.
func IsMode(word string) bool {
	_, err := OfMode(word, "")
	return !errors.Is(err, errNoMode)
}

var errNoMode = errors.New("it is no known mode")

// OfMode returns the template that a mode stands for, with the source at some URL.
func OfMode(mode, source string) (string, error) {
	switch source = plainBraces.Replace(source); mode {
	case "shift", "timeshift":
		return "?utc={utc}&lutc={lutc}", nil
	case "flussonic", "flussonic-hls", "flussonic-ts", "fs":
		return flussonic(source, mode == "flussonic-ts" || mode == "fs")
	case "xc":
		return xtream(source)
	}
	return "", errNoMode
}

// flussonic goes by the URL's last part, and by the mode only where that does not tell.
func flussonic(source string, endless bool) (string, error) {
	m := flussonicURL.FindStringSubmatch(source)
	if m == nil {
		return "", errors.New("Flussonic's catch-up needs a source like http://HOST/CHANNEL/index.m3u8 or http://HOST/CHANNEL/mpegts") //nolint:staticcheck // a name
	}
	file := "timeshift_rel-{offset}.m3u8"
	switch name, isHLS := strings.CutSuffix(m[2], ".m3u8"); {
	case isHLS && name != "index":
		file = name + "-" + file
	case !isHLS && (endless || strings.HasSuffix(name, "mpegts")):
		file = "timeshift_abs-{utc}.ts"
	}
	return m[1] + file + m[3], nil
}

// xtream asks for a minute more than has passed, since whole minutes would end early.
func xtream(source string) (string, error) {
	m := xtreamURL.FindStringSubmatch(source)
	if m == nil {
		return "", errors.New("the catch-up of Xtream Codes needs a source like http://HOST/USER/PASSWORD/ID")
	}
	if m[4] == "" {
		m[4] = ".ts"
	}
	return m[1] + "/timeshift/" + m[2] + "/{duration:60|-1m}/{Y}-{m}-{d}:{H}-{M}/" + m[3] + m[4] + m[5], nil
}

// IsDelay reports whether a template names a playlist that ends at the start asked, and slides on.
func IsDelay(template string) bool { return strings.Contains(template, "timeshift_rel-") }
