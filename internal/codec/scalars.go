package codec

import (
	"bytes"
	stdjson "encoding/json"
	"errors"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// GitLab's types drift between routes and versions, and these readers allow for
// that. One that returns errors.ErrUnsupported leaves the value to the decoder's
// usual rules.
var scalarReaders = json.JoinUnmarshalers(
	json.UnmarshalFunc(readTime),
	json.UnmarshalFunc(readInteger[int64]),
	json.UnmarshalFunc(readInteger[int]),
	json.UnmarshalFunc(readBool),
	json.UnmarshalFromFunc(readQuotedObject[string]),
	json.UnmarshalFromFunc(readQuotedObject[[]string]),
)

var errUnreadable = errors.New("unreadable value")

// scalar returns the text of a number, a literal or a string. It is empty for
// null and for a blank string.
func scalar(raw []byte) []byte {
	switch raw[0] {
	case 'n':
		return nil
	case '"':
		if bytes.IndexByte(raw, '\\') < 0 {
			return bytes.TrimSpace(raw[1 : len(raw)-1])
		}
		text, _ := jsontext.AppendUnquote(nil, raw) // the error only reports replaced bytes
		return bytes.TrimSpace(text)
	}
	return raw
}

func parseFinite(text []byte) (float64, error) {
	if len(text) == 0 {
		return 0, nil
	}
	n, err := strconv.ParseFloat(string(text), 64)
	if err != nil || math.IsNaN(n) || math.IsInf(n, 0) {
		return 0, errUnreadable
	}
	return n, nil
}

// ReadFloat reads a number, quoted or not. Null and a blank string are 0.
func ReadFloat[F ~float64](raw []byte, f *F) error {
	n, err := parseFinite(scalar(raw))
	*f = F(n)
	return err
}

// UnmarshalFloat is ReadFloat by the conventions of an UnmarshalJSON method: null
// changes nothing, and the error is one to which encoding/json adds the field's name.
func UnmarshalFloat[F ~float64](data []byte, f *F) error {
	if IsNull(data) {
		return nil
	}
	if data = Trim(data); len(data) == 0 || ReadFloat(data, f) != nil {
		return &stdjson.UnmarshalTypeError{Value: "a value that is no number", Type: reflect.TypeFor[F]()}
	}
	return nil
}

// ReadOptionalFloat is ReadFloat for a number whose null differs from 0.
func ReadOptionalFloat[F ~float64](raw []byte, f **F) error {
	if len(scalar(raw)) == 0 {
		*f = nil
		return nil
	}
	*f = new(F)
	return ReadFloat(raw, *f)
}

func readInteger[N int | int64](raw []byte, n *N) error {
	text := scalar(raw)
	if whole, fraction, ok := bytes.Cut(text, []byte(".")); ok && len(whole) > 0 && len(bytes.Trim(fraction, "0")) == 0 {
		text = whole
	}
	if len(text) == 0 {
		*n = 0
		return nil
	}
	parsed, err := strconv.ParseInt(string(text), 10, 64)
	if *n = N(parsed); err != nil || int64(*n) != parsed {
		return errUnreadable
	}
	return nil
}

func readBool(raw []byte, b *bool) error {
	text := scalar(raw)
	if *b = string(text) == "true"; !*b && string(text) != "false" && len(text) > 0 {
		return errUnreadable
	}
	return nil
}

func readTime(raw []byte, t *time.Time) error {
	text := scalar(raw)
	if len(text) == 0 {
		*t = time.Time{}
		return nil
	}
	// An offset past 23 hours parses, but could not be saved as JSON again.
	usable := func(err error) bool {
		_, offset := t.Zone()
		return err == nil && max(offset, -offset) < 24*60*60
	}
	if usable(t.UnmarshalText(text)) {
		return nil
	}
	// Ruby's own spellings, and the bare date of an expiry.
	for _, layout := range []string{"2006-01-02 15:04:05 UTC", "2006-01-02 15:04:05 -0700", "2006-01-02T15:04:05-0700", time.DateOnly} {
		var err error
		if *t, err = time.Parse(layout, string(text)); usable(err) {
			return nil
		}
	}
	return errUnreadable
}

// readQuotedObject reads a map that comes as a string of JSON.
func readQuotedObject[V any](dec *jsontext.Decoder, m *map[string]V) error {
	if dec.PeekKind() != '"' {
		return errors.ErrUnsupported
	}
	raw, err := dec.ReadValue()
	if err != nil {
		return err
	}
	if text := scalar(raw); len(text) > 0 && json.Unmarshal(text, m, TolerantSyntax) != nil {
		return errUnreadable
	}
	return nil
}

// ReadText gives each element of a list a line, and each member of an object a
// line that starts with its name.
func ReadText[S ~string](dec *jsontext.Decoder, t *S) error {
	if dec.PeekKind() == '"' {
		token, err := dec.ReadToken()
		*t = S(token.String())
		return err
	}
	var text strings.Builder
	separator := ""
	for depth := dec.StackDepth(); ; {
		token, err := dec.ReadToken()
		if err != nil {
			return err
		}
		switch token.Kind() {
		case '{', '}', '[', ']', 'n':
			if kind := token.Kind(); separator == ": " && kind != '{' && kind != '[' {
				separator = ":\n"
			}
		default:
			text.WriteString(separator)
			text.WriteString(token.String())
			separator = "\n"
			if container, length := dec.StackIndex(dec.StackDepth()); container == '{' && length%2 == 1 {
				separator = ": "
			}
		}
		if dec.StackDepth() == depth {
			*t = S(text.String())
			return nil
		}
	}
}

// UnmarshalText is ReadText by the conventions of an UnmarshalJSON method.
func UnmarshalText[S ~string](data []byte, t *S) error {
	if IsNull(data) {
		return nil
	}
	return ReadText(jsontext.NewDecoder(bytes.NewBuffer(data), TolerantSyntax), t)
}

// ReadWithoutNull spares callers a nil in a list of pointers.
func ReadWithoutNull[T any](dec *jsontext.Decoder, list *[]*T) error {
	type plain []*T
	err := json.UnmarshalDecode(dec, (*plain)(list))
	*list = WithoutNil(*list)
	return err
}

// WithoutNil removes the nils from a list, in place.
func WithoutNil[T any](list []*T) []*T {
	return slices.DeleteFunc(list, func(item *T) bool { return item == nil })
}

// readStdNumber stands in for encoding/json's built-in knowledge of its Number.
func readStdNumber(raw []byte, n *stdjson.Number) error { return stdjson.Unmarshal(raw, n) }
