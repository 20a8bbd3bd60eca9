package admin

import (
	"embed"
	"io/fs"
	"net/http"
	"path"
)

//go:embed dashboard
var dashboardFiles embed.FS

// contentTypes does not rely on the system's table, which on some Windows
// machines calls scripts plain text.
var contentTypes = map[string]string{
	".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml",
}

func dashboard() http.HandlerFunc {
	root, _ := fs.Sub(dashboardFiles, "dashboard") // it fails only for a malformed name
	files := http.FileServerFS(root)
	return func(w http.ResponseWriter, r *http.Request) {
		if kind, ok := contentTypes[path.Ext(r.URL.Path)]; ok {
			w.Header().Set("Content-Type", kind)
		}
		files.ServeHTTP(w, r)
	}
}
