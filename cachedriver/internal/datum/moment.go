package datum

import (
	"math"
	"time"
)

// Moment is a date with its time of day.
type Moment struct{ Year, Month, Day, Hour, Minute, Second, Micro int }

const (
	momentForm = "0000-00-00 00:00:00.000000"
	dateLength = len("0000-00-00")
	wholeTime  = len("0000-00-00 00:00:00")
	microScale = 6
)

// ParseMoment reads the form in which the server sends dates and times, whether or not they exist.
func ParseMoment(text string) (Moment, bool) {
	if n := len(text); n != dateLength && n != wholeTime && (n <= wholeTime+1 || n > len(momentForm)) {
		return Moment{}, false
	}
	text += momentForm[len(text):]
	for i := range len(text) {
		if momentForm[i] != text[i] && (momentForm[i] != '0' || !allDigits(text[i:i+1])) {
			return Moment{}, false
		}
	}
	return Moment{small(text[:4]), small(text[5:7]), small(text[8:10]), small(text[11:13]), small(text[14:16]), small(text[17:19]), small(text[20:])}, true
}

func (m Moment) exists() bool {
	normal := time.Date(m.Year, time.Month(m.Month), m.Day, 0, 0, 0, 0, time.UTC)
	return m.Year > 0 && int(normal.Month()) == m.Month && normal.Day() == m.Day && m.Hour < 24 && m.Minute < 60 && m.Second < 60
}

// parseMoment counts in units of the type's last digit. It leaves room for day 0 and for February 31,
// which a column can hold, so one month's last day and the next one's first are not neighbours.
func (t Type) parseMoment(text string) (uint64, bool) {
	m, ok := ParseMoment(text)
	unit := int(math.Pow10(microScale - t.Scale))
	if !ok || !m.exists() || m.Micro%unit != 0 || t.Class == Date && m.Hour+m.Minute+m.Second > 0 {
		return 0, false
	}
	days := uint64((m.Year*13+m.Month)*32 + m.Day)
	if t.Class == Date {
		return days, true
	}
	seconds := days*24*60*60 + uint64((m.Hour*60+m.Minute)*60+m.Second)
	return (seconds*1e6 + uint64(m.Micro)) / uint64(unit), true
}
