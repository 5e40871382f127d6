// Package cron checks a schedule's cron line and time zone as GitLab does.
package cron

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// cronField is the values that one field of a cron line takes.
type cronField struct {
	least, most int
	names       string         // matched by their first three letters
	special     *regexp.Regexp // an addition of fugit, GitLab's cron parser
}

var (
	cronFields = []cronField{
		{most: 59}, // the seconds, which may be left out
		{most: 59},
		{most: 24},
		{least: 1, most: 31, special: regexp.MustCompile(`^(\d\d?-)?(l|last|-\d\d?)(-(l|last|-\d\d?))?$`)},
		{least: 1, most: 12, names: "jan feb mar apr may jun jul aug sep oct nov dec"},
		{most: 7, names: "sun mon tue wed thu fri sat", special: regexp.MustCompile(`^([0-7]|[a-z]{3,9})(#(-?[1-5]|l|last)|%\d+(\+\d+)?|&)$`)},
	}
	cronShorthands = strings.Fields("@yearly @annually @monthly @weekly @daily @midnight @noon @hourly")
	cronRange      = regexp.MustCompile(`^(?:\*|(\w+)(?:-(\w+))?)?(?:/0*[1-9]\d*)?$`)
)

// IsLine reports whether GitLab takes line as a cron expression.
func IsLine(line string) bool {
	fields := strings.Fields(strings.ToLower(line))
	if len(fields) != 5 && len(fields) != 6 {
		return slices.Contains(cronShorthands, strings.TrimSpace(line))
	}
	for i, field := range cronFields[len(cronFields)-len(fields):] {
		for item := range strings.SplitSeq(fields[i], ",") {
			if !field.takes(item) {
				return false
			}
		}
	}
	return true
}

func (f cronField) takes(item string) bool {
	if f.special != nil && f.special.MatchString(item) {
		return true
	}
	ends := cronRange.FindStringSubmatch(item)
	return item != "" && ends != nil && !slices.ContainsFunc(ends[1:], func(end string) bool {
		if n, err := strconv.Atoi(end); err == nil {
			return n < f.least || n > f.most
		}
		return end != "" && !slices.Contains(strings.Fields(f.names), end[:min(len(end), 3)])
	})
}

var railsZoneOrOffset = regexp.MustCompile(`^([A-Z][\w .&()'-]*|[+-]\d\d(:?\d\d)?)$`)

// IsTimeZone looks up an IANA name such as Asia/Tokyo. GitLab also takes Rails's
// names, such as Tokyo, of which only the form is checked here.
func IsTimeZone(name string) bool {
	if !strings.Contains(name, "/") {
		return railsZoneOrOffset.MatchString(name)
	}
	_, err := time.LoadLocation(name)
	return err == nil
}
