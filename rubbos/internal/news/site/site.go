// Package site is the RUBBoS news site. Like the original it sends many small queries for a page,
// takes its writes by GET, and sets no cookies or cache headers.
package site

import (
	"bytes"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"log/slog"
	"net/http"
	"strconv"
	"sync"
)

//go:embed templates/*.html
var templateFiles embed.FS

// page writes what stands between the site's header and footer.
type page func(io.Writer, *template.Template, *request) error

// show is the page that fills a template with what load returns.
func show[View any](name string, load func(*request) (View, error)) page {
	return func(w io.Writer, templates *template.Template, r *request) error {
		view, err := load(r)
		if err != nil {
			return err
		}
		return templates.ExecuteTemplate(w, name, view)
	}
}

func static(name string) page {
	return show(name, func(*request) (struct{}, error) { return struct{}{}, nil })
}

// refusal is an error that is the visitor's doing.
type refusal struct {
	status int
	reason string
}

func (r *refusal) Error() string { return r.reason }

func refuse(status int, format string, args ...any) error {
	return &refusal{status: status, reason: fmt.Sprintf(format, args...)}
}

type site struct {
	db        *sql.DB
	templates *template.Template
	logger    *slog.Logger
	buffers   sync.Pool
}

// New serves the site from db.
func New(db *sql.DB, logger *slog.Logger) http.Handler {
	s := &site{db: db, logger: logger, templates: template.Must(template.ParseFS(templateFiles, "templates/*.html"))}
	s.buffers.New = func() any { return new(bytes.Buffer) }
	mux := http.NewServeMux()
	for interaction, page := range pages() {
		handler := s.handler(interaction, page)
		mux.Handle("GET "+interaction.Path(), handler)
		if interaction == StoriesOfTheDay {
			mux.Handle("GET /{$}", handler)
		}
	}
	return mux
}

// A page is rendered whole before any of it is sent, so that a failure never looks like a page.
func (s *site) handler(interaction Interaction, page page) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodHead && interaction.Writes() {
			w.Header().Set("Allow", http.MethodGet)
			w.WriteHeader(http.StatusMethodNotAllowed)
			return
		}
		body := s.buffers.Get().(*bytes.Buffer)
		defer s.buffers.Put(body)
		body.Reset()
		if err := s.render(body, interaction, page, r); err != nil {
			s.fail(w, r, err)
			return
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Length", strconv.Itoa(body.Len()))
		_, _ = w.Write(body.Bytes()) // The visitor may have left.
	}
}

func (s *site) render(w io.Writer, interaction Interaction, page page, r *http.Request) error {
	request, err := newRequest(r, s.db)
	if err != nil {
		return err
	}
	if err := s.templates.ExecuteTemplate(w, "header", interaction); err != nil {
		return err
	}
	if err := page(w, s.templates, request); err != nil {
		return err
	}
	return s.templates.ExecuteTemplate(w, "footer", nil)
}

func (s *site) fail(w http.ResponseWriter, r *http.Request, err error) {
	if refused, ok := errors.AsType[*refusal](err); ok {
		http.Error(w, refused.reason, refused.status)
		return
	}
	if r.Context().Err() == nil {
		s.logger.Error("a page failed", "path", r.URL.Path, "error", err)
	}
	http.Error(w, "The page could not be made.", http.StatusInternalServerError)
}
