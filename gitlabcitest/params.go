package gitlabcitest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// params merges the query, a form and a JSON body, as GitLab does. Its getters
// collect complaints, so a handler reads all it needs and then asks failed.
type params struct {
	values     map[string]any
	complaints *[]string
}

func readParams(r Request) *params {
	p := &params{values: map[string]any{}, complaints: new([]string)}
	p.addForm(r.Query)
	switch kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); {
	case len(r.Body) == 0:
	case kind == "application/x-www-form-urlencoded":
		form, _ := url.ParseQuery(string(r.Body))
		p.addForm(form)
	case kind == "application/json":
		var body map[string]any
		decoder := json.NewDecoder(bytes.NewReader(r.Body))
		decoder.UseNumber()
		if decoder.Decode(&body) != nil {
			p.complain("the body is not a JSON object")
		}
		maps.Copy(p.values, body)
	default:
		p.complain("gitlabcitest reads only JSON and URL-encoded bodies")
	}
	return p
}

// addForm understands a=1, a[]=1 and a[b]=1.
func (p *params) addForm(form url.Values) {
	for name, values := range form {
		last := values[len(values)-1]
		outer, inner, nested := strings.Cut(strings.TrimSuffix(name, "]"), "[")
		switch {
		case !nested:
			p.values[name] = last
		case inner == "":
			p.values[outer] = convert(values, func(v string) any { return v })
		case strings.Contains(inner, "["):
			p.complain("gitlabcitest reads " + outer + " only from a JSON body")
		default:
			object, _ := p.values[outer].(map[string]any)
			if object == nil {
				object = map[string]any{}
			}
			object[inner], p.values[outer] = last, object
		}
	}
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

// parsed reads an optional parameter through parse.
func parsed[T any](p *params, name string, byDefault T, parse func(string) (T, error)) T {
	if !p.has(name) {
		return byDefault
	}
	value, err := parse(p.text(name))
	if err != nil {
		p.complain(name + " is invalid")
		return byDefault
	}
	return value
}

func (p *params) flag(name string, byDefault bool) bool {
	return parsed(p, name, byDefault, strconv.ParseBool)
}

func (p *params) number(name string, byDefault, least, most int) int {
	n := parsed(p, name, byDefault, strconv.Atoi)
	if n != byDefault && (n < least || n > most) {
		p.complain(name + " does not have a valid value")
		return byDefault
	}
	return n
}

func (p *params) moment(name string) time.Time {
	return parsed(p, name, time.Time{}, func(text string) (time.Time, error) {
		if len(text) == len(time.DateOnly) {
			return time.Parse(time.DateOnly, text)
		}
		return time.Parse(time.RFC3339, text)
	})
}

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
