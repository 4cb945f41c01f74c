package session

// warning is what SHOW WARNINGS must say after an answer of ours. MySQL warns at every
// SQL_CALC_FOUND_ROWS and FOUND_ROWS(), so there the warnings are restored on demand. On other servers
// nothing with a warning is stored, and nothing is a hit while the server holds one.
type warning uint8

const (
	nothingOwed warning = iota
	noWarning
	calcWarning
	foundRowsWarning
)

func (w warning) count() uint16 {
	if w == calcWarning || w == foundRowsWarning {
		return 1
	}
	return 0
}

// warningOf is what a cacheable read leaves behind. A prepared one gave its warning when it was prepared.
func (s *Session) warningOf(r *request) warning {
	if r.st.CalcsFoundRows && r.prepared == nil {
		return s.warningOwed(calcWarning)
	}
	return s.warningOwed(noWarning)
}

func (s *Session) warningOwed(w warning) warning {
	if !s.server.version.WarnsOfFoundRows() {
		return nothingOwed
	}
	return w
}

// mustClearWarnings reports whether the next read has to reach the server.
func (s *Session) mustClearWarnings() bool {
	return s.state.warned && !s.server.version.WarnsOfFoundRows()
}
