package site

import (
	"database/sql"
	"errors"
	"fmt"
	"net/http"

	"github.com/go-sql-driver/mysql"
)

const duplicateEntry = 1062

type user struct {
	Nickname, Password string
	id, access         int
}

func (r *request) nickname(id int) (nickname string, err error) {
	err = r.db.QueryRowContext(r.ctx, "SELECT nickname FROM users WHERE id = ?", id).Scan(&nickname)
	return nickname, err
}

// user checks the nickname and password that come with every write. It also reports any parameter
// that was found bad before.
func (r *request) user() (user, error) {
	u := user{Nickname: r.text("nickname", nameLimit), Password: r.text("password", nameLimit)}
	if r.invalid != nil {
		return user{}, r.invalid
	}
	var password string
	err := r.db.QueryRowContext(r.ctx, "SELECT id, access, password FROM users WHERE nickname = ?", u.Nickname).Scan(&u.id, &u.access, &password)
	if errors.Is(err, sql.ErrNoRows) || err == nil && password != u.Password {
		return user{}, refuse(http.StatusForbidden, "The nickname or the password is wrong.")
	}
	return u, err
}

// author is like user, for what only authors may do.
func (r *request) author() (user, error) {
	u, err := r.user()
	if err == nil && u.access == 0 {
		return user{}, refuse(http.StatusForbidden, "Only authors may do this.")
	}
	return u, err
}

func registerUser(r *request) (receipt, error) {
	first, last, email := r.text("firstname", nameLimit), r.text("lastname", nameLimit), r.text("email", titleLimit)
	nickname, password := r.text("nickname", nameLimit), r.text("password", nameLimit)
	if r.invalid != nil {
		return receipt{}, r.invalid
	}
	_, err := r.db.ExecContext(r.ctx, "INSERT INTO users (firstname, lastname, nickname, password, email, rating, access, creation_date)"+
		" VALUES (?, ?, ?, ?, ?, 0, 0, UTC_TIMESTAMP())", first, last, nickname, password, email)
	if failure, ok := errors.AsType[*mysql.MySQLError](err); ok && failure.Number == duplicateEntry {
		return receipt{}, refuse(http.StatusConflict, "The nickname is taken.")
	}
	if err != nil {
		return receipt{}, err
	}
	// As in the original, the confirmation is read back: a cache must not hide the new row.
	u, err := r.user()
	return receipt{Message: fmt.Sprintf("Welcome, %s. You are user %d.", u.Nickname, u.id)}, err
}
