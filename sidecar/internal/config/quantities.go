package config

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%s is not true or false", quote(text))
}

func parseInt(text string) (int, error) {
	number, err := parseNumber(text)
	if err != nil || number != math.Trunc(number) || math.Abs(number) > math.MaxInt32 {
		return 0, fmt.Errorf("%s is not a whole number up to %d", quote(text), math.MaxInt32)
	}
	return int(number), nil
}

func parseNumber(text string) (float64, error) {
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return 0, fmt.Errorf("%s is not a number such as 2 or 0.5", quote(text))
	}
	return number, nil
}

func parseFraction(text string) (Fraction, error) {
	digits, percent := strings.CutSuffix(text, "%")
	number, err := parseNumber(strings.TrimSpace(digits))
	if percent {
		number /= 100
	}
	switch {
	case err == nil && number > 0 && number < 1:
		return Fraction(number), nil
	case err == nil && !percent && number > 1 && number < 100:
		return 0, fmt.Errorf(`%s is above 1; did you mean "%s%%"?`, text, text)
	}
	return 0, fmt.Errorf(`%s is not a share above 0 and below 1, such as 0.75 or "75%%"`, quote(text))
}

var durationPart = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*([a-z]+)\s*`)

// parseDuration reads seconds as a bare number, and numbers with short or spelt-out units.
func parseDuration(text string) (time.Duration, error) {
	seconds, err := parseNumber(text)
	if err != nil {
		seconds, err = sumParts(text)
	}
	if err != nil {
		return 0, err
	}
	const tenYears = 10 * 365 * 24 * 3600
	if math.Abs(seconds) > tenYears {
		return 0, fmt.Errorf("%s is longer than 10 years, the limit", quote(text))
	}
	return time.Duration(math.Round(seconds * float64(time.Second))), nil
}

func sumParts(text string) (seconds float64, err error) {
	for rest := strings.ToLower(text); ; {
		part := durationPart.FindStringSubmatch(rest)
		if part == nil || unit(part[2]) == 0 {
			return 0, fmt.Errorf(`%s is not a duration such as 60, "500ms", "30s" or "5m"`, quote(text))
		}
		number, _ := strconv.ParseFloat(part[1], 64) // Too many digits give +Inf, which is refused.
		seconds += number * unit(part[2]).Seconds()
		if rest = rest[len(part[0]):]; rest == "" {
			return seconds, nil
		}
	}
}

func unit(name string) time.Duration {
	switch name {
	case "ms", "msec", "millisecond", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return 24 * time.Hour
	}
	return 0
}

func parseBytes(text string) (Bytes, error) {
	size, err := humanize.ParseBytes(text)
	// The library drops commas, and would read "1,5GB" as 15 GB.
	if err != nil || size > math.MaxInt64 || strings.Contains(text, ",") {
		return 0, fmt.Errorf(`%s is not a size such as "200MB" or "1.5GiB"`, quote(text))
	}
	if _, err := strconv.Atoi(text); err == nil && size > 0 && size < humanize.MByte {
		return 0, fmt.Errorf(`%s would be bytes; did you mean "%sMB"?`, text, text)
	}
	return Bytes(size), nil
}
