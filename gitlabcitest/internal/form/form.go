// Package form reads a request's parameters as GitLab's web server, Rack, does:
// a[]=1 makes a list, a[b]=1 an object, and a[][b]=1 a list of objects.
package form

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// form is built field by field, since their order matters and url.Values loses it.
type form map[string]any

// ParseBody reads a form, a multipart body or a JSON object.
func ParseBody(contentType string, body []byte) (fields map[string]any, err error) {
	switch kind, options, _ := mime.ParseMediaType(contentType); {
	case len(body) == 0:
		return nil, nil
	case kind == "application/x-www-form-urlencoded", contentType == "":
		return ParseQuery(string(body))
	case kind == "multipart/form-data":
		return parseMultipart(body, options["boundary"])
	case kind == "application/json":
		decoder := json.NewDecoder(bytes.NewReader(body))
		decoder.UseNumber()
		if decoder.Decode(&fields) != nil {
			return nil, errors.New("the body is not a JSON object")
		}
		return fields, nil
	}
	return nil, fmt.Errorf("the body is %s, not JSON or a form", contentType)
}

// ParseQuery reads a query, or a body of the same form.
func ParseQuery(encoded string) (map[string]any, error) {
	f := form{}
	for field := range strings.SplitSeq(encoded, "&") {
		if field == "" {
			continue
		}
		rawName, rawValue, _ := strings.Cut(field, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if err := errors.Join(nameErr, valueErr, f.add(name, value)); err != nil {
			return nil, err
		}
	}
	return f, nil
}

func parseMultipart(body []byte, boundary string) (form, error) {
	f, parts := form{}, multipart.NewReader(bytes.NewReader(body), boundary)
	for {
		part, err := parts.NextPart()
		if err == io.EOF {
			return f, nil
		}
		if err != nil {
			return nil, err
		}
		data, err := io.ReadAll(part)
		var value any = string(data)
		if part.FileName() != "" { // an upload is an object, which no text parameter takes
			value = map[string]any{"filename": part.FileName()}
		}
		if err := errors.Join(err, f.add(part.FormName(), value)); err != nil {
			return nil, err
		}
	}
}

var nestedName = regexp.MustCompile(`^[^\[\]]+(\[[^\[\]]*\])+$`)

func (f form) add(name string, value any) error {
	keys := []string{name}
	if nestedName.MatchString(name) {
		keys = strings.Split(strings.ReplaceAll(name, "]", ""), "[")
	}
	if !f.set(keys, value) {
		return fmt.Errorf("%s does not fit an earlier field of that name", name)
	}
	return nil
}

func (f form) set(keys []string, value any) (fits bool) {
	key, rest := keys[0], keys[1:]
	switch {
	case len(rest) == 0:
		f[key] = value
		return true
	case rest[0] != "":
		if f[key] == nil {
			f[key] = map[string]any{}
		}
		object, isObject := f[key].(map[string]any)
		return isObject && form(object).set(rest, value)
	}
	list, isList := f[key].([]any)
	if !isList && f[key] != nil {
		return false
	}
	if rest = rest[1:]; len(rest) == 0 {
		f[key] = append(list, value)
		return true
	}
	// A field goes to the last object of the list, unless that has it already.
	var last map[string]any
	if len(list) > 0 {
		last, _ = list[len(list)-1].(map[string]any)
	}
	if last == nil || form(last).has(rest) {
		last = map[string]any{}
		f[key] = append(list, last)
	}
	return form(last).set(rest, value)
}

// has is false for a list, which always has room for more.
func (f form) has(keys []string) bool {
	if slices.Contains(keys, "") {
		return false
	}
	inner, isObject := f[keys[0]].(map[string]any)
	if len(keys) == 1 {
		return f[keys[0]] != nil
	}
	return isObject && form(inner).has(keys[1:])
}
