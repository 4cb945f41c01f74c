package statement

// Reason says why a statement went to the database without a look at the cache.
type Reason uint8

// The reasons. Their names appear in the status and in metrics.
const (
	Cacheable Reason = iota
	ReasonWrite
	ReasonNotSelect
	ReasonSyntax
	ReasonFunction
	ReasonVariable
	ReasonLocking
	ReasonNoTable
	ReasonSeveral
	ReasonSize
	ReasonNoCache
	ReasonTable
	ReasonTransaction
	ReasonIsolation
	ReasonSession
	ReasonTemporary
	ReasonCursor
	ReasonLongData
	ReasonCount // how many there are
)

var reasons = [ReasonCount]struct{ name, meaning string }{
	Cacheable:         {"", ""},
	ReasonWrite:       {"write", "it writes"},
	ReasonNotSelect:   {"not-select", "it is not a SELECT"},
	ReasonSyntax:      {"syntax", "its syntax is not fully understood"},
	ReasonFunction:    {"function", "it calls a function that is not known to give the same answer each time"},
	ReasonVariable:    {"variable", "it uses a variable"},
	ReasonLocking:     {"locking", "it takes locks or runs under LOCK TABLES"},
	ReasonNoTable:     {"no-table", "it reads no table, and may be a check that the database is alive"},
	ReasonSeveral:     {"several", "it is several statements in one"},
	ReasonSize:        {"size", "it is too long to analyse"},
	ReasonNoCache:     {"no-cache", "it asks for a fresh answer"},
	ReasonTable:       {"table", "it reads a table or view whose changes cannot be followed"},
	ReasonTransaction: {"transaction", "it runs inside a transaction"},
	ReasonIsolation:   {"isolation", "the isolation level forbids it"},
	ReasonSession:     {"session", "the connection's settings are not all known"},
	ReasonTemporary:   {"temporary-table", "the connection has temporary tables"},
	ReasonCursor:      {"cursor", "it opens a cursor"},
	ReasonLongData:    {"long-data", "a parameter was sent in pieces"},
}

func (r Reason) String() string { return reasons[r].name }

// Meaning is the reason as a clause for people.
func (r Reason) Meaning() string { return reasons[r].meaning }
