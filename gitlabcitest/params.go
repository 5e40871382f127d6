package gitlabcitest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/gitlabcitest/internal/form"
)

// params merges the query, a form and a JSON body, as GitLab does. Its getters
// collect complaints, so a handler reads all it needs and then asks failed.
type params struct {
	values     map[string]any
	complaints *[]string
}

func readParams(r *http.Request, body []byte) *params {
	p := &params{values: map[string]any{}, complaints: new([]string)}
	query, queryErr := form.ParseQuery(r.URL.RawQuery)
	fields, bodyErr := form.ParseBody(r.Header.Get("Content-Type"), body)
	if err := cmp.Or(queryErr, bodyErr); err != nil {
		p.complain(err.Error())
	}
	maps.Copy(p.values, query)
	maps.Copy(p.values, fields)
	return p
}

func (p *params) complain(text string) { *p.complaints = append(*p.complaints, text) }

func (p *params) failed() bool { return len(*p.complaints) > 0 }

func (p *params) badParams() reply {
	return routerError(http.StatusBadRequest, strings.Join(*p.complaints, ", "))
}

func (p *params) has(name string) bool { return p.values[name] != nil }

func (p *params) text(name string) string {
	switch value := p.values[name].(type) {
	case nil:
	case string, json.Number, bool:
		return fmt.Sprint(value)
	default:
		p.complain(name + " is invalid")
	}
	return ""
}

func (p *params) required(name string) string {
	if !p.has(name) {
		p.complain(name + " is missing")
	}
	return p.text(name)
}

func (p *params) notBlank(name string) string {
	value := p.required(name)
	if p.has(name) && strings.TrimSpace(value) == "" {
		p.complain(name + " is empty")
	}
	return value
}

// textOr is for updates, where a missing parameter keeps the old value.
func (p *params) textOr(name, old string) string {
	if !p.has(name) {
		return old
	}
	return p.text(name)
}

func (p *params) oneOf(name, byDefault string, allowed ...string) string {
	value := p.textOr(name, byDefault)
	if value != byDefault && !slices.Contains(allowed, value) {
		p.complain(name + " does not have a valid value")
	}
	return value
}

// parsed reads an optional parameter through parse. An empty one counts as absent.
func parsed[T any](p *params, name string, byDefault T, parse func(string) (T, error)) T {
	text := p.text(name)
	if text == "" {
		return byDefault
	}
	value, err := parse(text)
	if err != nil {
		p.complain(name + " is invalid")
		return byDefault
	}
	return value
}

func (p *params) flag(name string, byDefault bool) bool {
	return parsed(p, name, byDefault, func(text string) (bool, error) {
		switch strings.ToLower(text) {
		case "yes", "y", "on":
			return true, nil
		case "no", "n", "off":
			return false, nil
		}
		return strconv.ParseBool(text)
	})
}

func (p *params) number(name string, byDefault, least, most int) int {
	n := parsed(p, name, byDefault, strconv.Atoi)
	if n != byDefault && (n < least || n > most) {
		p.complain(name + " does not have a valid value")
		return byDefault
	}
	return n
}

func (p *params) moment(name string) time.Time { return parsed(p, name, time.Time{}, parseTime) }

// parseTime takes a time without a zone for UTC.
func parseTime(text string) (time.Time, error) {
	layouts := []string{time.DateOnly, http.TimeFormat, time.RFC1123Z}
	for _, clock := range []string{"T15:04:05", " 15:04:05", "T15:04", " 15:04"} {
		for _, zone := range []string{"Z07:00", "", "Z0700", " Z07:00", " Z0700", " UTC", " GMT"} {
			layouts = append(layouts, time.DateOnly+clock+zone)
		}
	}
	for _, layout := range layouts {
		if moment, err := time.Parse(layout, text); err == nil {
			return moment, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a time", text)
}

func isWebAddress(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != ""
}

// wanted reports whether a filter, which may be empty, lets a value through.
func wanted[T ~string](given, actual T) bool { return given == "" || given == actual }

// list also takes a lone value.
func (p *params) list(name string) []any {
	if list, ok := p.values[name].([]any); ok || !p.has(name) {
		return list
	}
	return []any{p.values[name]}
}

func (p *params) object(name string) *params {
	object, ok := p.values[name].(map[string]any)
	if !ok && p.has(name) {
		p.complain(name + " is invalid")
	}
	return &params{values: object, complaints: p.complaints}
}

func (p *params) objects(name string) []*params {
	list, isList := p.values[name].([]any)
	if !isList && p.has(name) {
		p.complain(name + " is invalid")
	}
	return convert(list, func(item any) *params {
		return (&params{values: map[string]any{name: item}, complaints: p.complaints}).object(name)
	})
}
