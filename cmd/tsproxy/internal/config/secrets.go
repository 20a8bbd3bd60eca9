package config

import (
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strings"

	"github.com/tsproxy/tsproxy/internal/textfile"
	"github.com/tsproxy/tsproxy/internal/yamlfile"
)

var secretPattern = regexp.MustCompile(`\$\{(env|file):([^}]*)\}`)

// revealSecrets replaces ${env:NAME} and ${file:PATH} in the settings that may hold a secret.
func (f *file) revealSecrets(source *yamlfile.File) (err error) {
	reveal := func(key string, value *string) {
		if value == nil {
			return
		}
		inURL := strings.Contains(*value, "://") || strings.IndexAny(*value, "?&") == 0
		*value = secretPattern.ReplaceAllStringFunc(*value, func(reference string) string {
			parts := secretPattern.FindStringSubmatch(reference)
			if parts[1] == "env" {
				f.variables = append(f.variables, parts[2])
			}
			secret, failure := lookUp(parts, source)
			if failure != nil && err == nil {
				err = wrong(key, "%w", failure)
			}
			if inURL {
				return strings.ReplaceAll(url.QueryEscape(secret), "+", "%20")
			}
			return secret
		})
	}
	reveal("http_token", &f.HTTPToken)
	reveal("origin", &f.Origin)
	for i := range f.Guide {
		reveal(listKey(source, "guide", i), &f.Guide[i])
	}
	for i := range f.Playlist {
		reveal(listKey(source, "playlist", i), &f.Playlist[i])
	}
	reveal("defaults.backup", f.Defaults.Backup)
	reveal("defaults.archive", f.Defaults.Archive)
	reveal("cluster.key", &f.Cluster.Key)
	for i := range f.Channels {
		reveal(fmt.Sprintf("channels[%d].source", i), &f.Channels[i].Source)
		reveal(fmt.Sprintf("channels[%d].backup", i), f.Channels[i].Backup)
		reveal(fmt.Sprintf("channels[%d].archive", i), f.Channels[i].Archive)
	}
	for i := range f.Access.Users {
		reveal(fmt.Sprintf("access.users[%d].password", i), &f.Access.Users[i].Password)
	}
	return err
}

// lookUp refuses an empty secret, which would switch a protection off.
func lookUp(reference []string, source *yamlfile.File) (string, error) {
	kind, name := reference[1], reference[2]
	secret := os.Getenv(name)
	if kind == "file" {
		text, err := textfile.Read(source.Resolve(name))
		if err != nil {
			return "", err
		}
		secret = strings.TrimSpace(string(text))
	}
	if secret == "" {
		return "", fmt.Errorf("%s is empty or not set; put the secret there", reference[0])
	}
	return secret, nil
}
