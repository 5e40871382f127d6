package gitlabcitest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// form is a query or a form body, nested as GitLab's web server, Rack, nests it:
// a[]=1 makes a list, a[b]=1 an object, and a[][b]=1 a list of objects. The order
// of the fields matters, so url.Values will not do.
type form map[string]any

func parseForm(encoded string) (form, error) {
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
