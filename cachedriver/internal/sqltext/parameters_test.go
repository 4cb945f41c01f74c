package sqltext

import "testing"

func TestComputesWithParameters(t *testing.T) {
	for text, want := range map[string]bool{
		"SELECT COUNT(*), '?' FROM t WHERE a = ? AND b <> /* c */ ? ORDER BY a LIMIT ?, ?": false,
		"SELECT a FROM t WHERE a IN (?, 2, ?) OR b BETWEEN ? AND ? OR c LIKE ?;":           false,
		"SELECT ? FROM t":                           true,
		"SELECT a IN (1), ? FROM t":                 true,
		"SELECT a + ? FROM t":                       true,
		"SELECT COALESCE(a, ?) FROM t":              true,
		"SELECT a FROM t WHERE a = ? / 3":           true,
		"SELECT a FROM t WHERE a = ? DIV 3":         true,
		"SELECT a FROM t WHERE a IN (SELECT 1, ?)":  true,
		"SELECT a FROM t WHERE a IN (IFNULL(?, ?))": true,
	} {
		if got := ComputesWithParameters([]byte(text), Mode{Charset: UTF8}); got != want {
			t.Errorf("%s gives %t", text, got)
		}
	}
}
