package admin

import (
	"html/template"
	"net/http"
)

var pageTemplate = template.Must(template.New("page").Parse(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="2">
<title>{{.Name}}: {{.State}} - DotSlash</title>
<style>
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
body { max-width: 50rem; margin: 2rem auto; padding: 0 1rem }
th, td { padding: .4rem 1rem .4rem 0; text-align: left; vertical-align: top; border-top: 1px solid #8884 }
table { border-collapse: collapse; width: 100% }
meter { width: 100%; height: 1.5rem }
</style>
<h1>{{.Name}}</h1>
<meter aria-label="load" value="{{.Load.Level}}" low="{{.Load.Lower}}" high="{{.Load.Upper}}" optimum="0"></meter>
<table>
{{range .Summary}}<tr><th scope="row">{{.Label}}<td>{{.Text}}
{{end}}</table>
<p><a href="/v1/status">JSON</a> · <a href="/metrics">Metrics</a>
</html>
`))

func (h handler) page(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_ = pageTemplate.Execute(w, h.node.Status()) // A client that has left needs no telling.
}
