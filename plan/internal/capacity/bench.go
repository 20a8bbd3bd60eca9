package capacity

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tsproxy/tsproxy/internal/textfile"
	"github.com/tsproxy/tsproxy/internal/units"
)

// A Measurement is the heaviest load that a bench saw a node hold.
type Measurement struct {
	Viewers    int     `json:"viewers"`
	Throughput float64 `json:"bits_per_second"`
	Cores      float64 `json:"cores"`    // that the node took, or zero if unknown
	Exceeded   bool    `json:"exceeded"` // the node failed under a heavier one
}

func (m Measurement) bitrate() units.Bitrate { return units.Bitrate(m.Throughput / float64(m.Viewers)) }

// benchFile has what is needed of the JSON of bench load and of bench suite.
type benchFile struct {
	Trials []struct {
		Viewers       int     `json:"viewers"`
		Held          bool    `json:"held"`
		Throughput    float64 `json:"bits_per_second"`
		ReceiverLimit string  `json:"receiver_limit"`
		Server        struct {
			Cores float64 `json:"cores"`
		} `json:"server"`
	} `json:"trials"`
	Figures []struct {
		Row   string  `json:"row"`
		Name  string  `json:"name"`
		Value float64 `json:"value"`
	} `json:"figures"`
}

func read(path string) (m Measurement, err error) {
	text, err := textfile.Read(path)
	if err != nil {
		return m, err
	}
	var f benchFile
	if err := json.Unmarshal(text, &f); err != nil {
		return m, fmt.Errorf("%s: it is not the bench's JSON: %w; write it with 'tsproxy bench load --json'", path, err)
	}
	for _, t := range f.Trials {
		if t.Held && t.Viewers > m.Viewers {
			m.Viewers, m.Throughput, m.Cores = t.Viewers, t.Throughput, t.Server.Cores
		}
		m.Exceeded = m.Exceeded || !t.Held && t.ReceiverLimit == ""
	}
	for _, figure := range f.Figures {
		switch {
		case figure.Row != "viewers":
		case strings.HasPrefix(figure.Name, "Viewers without loss"):
			m.Viewers = int(figure.Value)
		case figure.Name == "Their throughput":
			m.Throughput = figure.Value * 1e9
		case figure.Name == "CPU of tsproxy":
			m.Cores = figure.Value
		}
	}
	if m.Viewers < 1 || m.bitrate() < 1 || m.Cores < 0 {
		return m, fmt.Errorf("%s: it shows no load that a node held; give the JSON of 'tsproxy bench load', or of a 'bench suite' with the row viewers", path)
	}
	return m, nil
}
