package engine

import (
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
)

const maxProfiles = 4096

// Profile is what the server said of a connection: who it is, and the settings that shape its results.
type Profile struct {
	Digest       store.Key // of all of it; the start of every key
	Viewer       catalog.Viewer
	Schema       string
	Charset      sqltext.Charset
	ANSIQuotes   bool
	Unsupported  bool // some setting makes answers depend on more than the key holds
	RunsAtLogin  bool // that setting is init_connect
	DirtyReads   bool
	Serializable bool
	// Derivable says that no setting changes how rows are chosen, compared or sent. Lossy says that some characters come as ?.
	Derivable, Lossy bool
	IdleLimit        time.Duration
	// DefaultsAt is when the connection took the server's defaults.
	DefaultsAt mono.Time
}

// History is a digest of how a connection logged in and what it has set since.
type History store.Key

// Profiles spares apps that open a connection for every page from asking for a profile each time.
type Profiles struct {
	stamps *stamps.Table
	known  *otter.Cache[History, *Profile]
}

func newProfiles(table *stamps.Table) *Profiles {
	return &Profiles{table, otter.Must(&otter.Options[History, *Profile]{MaximumSize: maxProfiles})}
}

// Remember records where a history led.
func (p *Profiles) Remember(history History, profile *Profile) {
	if known, ok := p.known.GetIfPresent(history); !ok || known.DefaultsAt < profile.DefaultsAt {
		p.known.Set(history, profile)
	}
}

// Presume is the profile of an earlier connection with the same history, or nil. It is wrong only
// if the server's defaults changed between the two logins, and so serves only for hits, and only
// while Holds: the change then counts after the TTL, like any write that we do not see.
func (p *Profiles) Presume(history History, defaultsAt mono.Time, need *Need) *Profile {
	if known, ok := p.known.GetIfPresent(history); ok && known.DefaultsAt <= defaultsAt && p.Holds(known, need) {
		return known
	}
	return nil
}

// Holds reports whether a presumed profile can still be used.
func (p *Profiles) Holds(profile *Profile, need *Need) bool {
	return need.Now.Sub(profile.DefaultsAt) < need.Policy.Life() && p.stamps.Quiet(stamps.Access, profile.DefaultsAt)
}
