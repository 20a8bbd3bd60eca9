package origin

import (
	"encoding/xml"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"time"
)

const (
	// guideAhead is how far the guide looks into the future.
	guideAhead = 6 * time.Hour
	// maxListed bounds the programmes listed on each side of now, for very short ones.
	maxListed   = 2000
	xmltvLayout = "20060102150405 -0700"
)

// The lengths have no common factor, so every pair comes up before a title repeats.
var (
	titleSubjects = []string{
		"Harbour", "Midnight", "Alpine", "Kitchen", "Orbit", "Garden", "Railway",
		"Desert", "Lighthouse", "Market", "River", "Workshop", "Island",
	}
	titleFormats = []string{
		"News", "Mysteries", "Diaries", "Quiz", "Live", "Stories", "Rescue", "Report", "Challenge", "Journeys", "Classics",
	}
)

type xmltv struct {
	XMLName    xml.Name         `xml:"tv"`
	Generator  string           `xml:"generator-info-name,attr"`
	Channels   []xmltvChannel   `xml:"channel"`
	Programmes []xmltvProgramme `xml:"programme"`
}

type xmltvChannel struct {
	ID   string `xml:"id,attr"`
	Name string `xml:"display-name"`
}

type xmltvProgramme struct {
	Start   string `xml:"start,attr"`
	Stop    string `xml:"stop,attr"`
	Channel string `xml:"channel,attr"`
	Title   string `xml:"title"`
}

// WriteGuide writes an XMLTV guide that covers the archive and the six hours
// after now. A channel's id is its name, and programmes start on multiples of
// their length in Unix time.
func (s *Server) WriteGuide(w io.Writer, now time.Time) error {
	length := int64(s.config.Programme / time.Second)
	slotAt := func(t time.Time) int64 { return max(t.Unix(), 0) / length }
	startOf := func(slot int64) string { return time.Unix(slot*length, 0).UTC().Format(xmltvLayout) }
	first := max(slotAt(now.Add(-s.config.Archive)), slotAt(now)-maxListed)
	last := min(slotAt(now.Add(guideAhead)), slotAt(now)+maxListed)

	guide := xmltv{Generator: "tsproxy origin"}
	for _, c := range s.config.Channels {
		guide.Channels = append(guide.Channels, xmltvChannel{ID: c.Name, Name: c.Name})
		for slot := first; slot <= last; slot++ {
			guide.Programmes = append(guide.Programmes, xmltvProgramme{startOf(slot), startOf(slot + 1), c.Name, title(c.Name, slot)})
		}
	}
	body, err := xml.MarshalIndent(guide, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, body)
	}
	if err != nil {
		return fmt.Errorf("writing the guide: %w", err)
	}
	return nil
}

func title(channel string, slot int64) string {
	n := slot + int64(crc32.ChecksumIEEE([]byte(channel)))
	return titleSubjects[n%int64(len(titleSubjects))] + " " + titleFormats[n%int64(len(titleFormats))]
}

// GuideHandler serves the current guide, on whatever path it is mounted.
func (s *Server) GuideHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/xml; charset=utf-8")
		if err := s.WriteGuide(w, time.Now()); err != nil {
			s.config.Logger.Debug("guide not delivered", "to", r.RemoteAddr, "error", err)
		}
	})
}
