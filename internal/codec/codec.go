// Package codec writes and reads the JSON of requests and replies. It knows the
// odd ways in which GitLab spells scalars and errors, and none of its objects.
package codec

import (
	"bytes"
	stdjson "encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// TolerantSyntax accepts the repeated names and the broken UTF-8 that real replies have.
var TolerantSyntax = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

// Lenient returns the rules for structs of our own: the given readers first, and
// then tolerance for the odd ways in which GitLab writes scalars.
func Lenient(readers ...*json.Unmarshalers) json.Options {
	return json.JoinOptions(TolerantSyntax, json.WithUnmarshalers(json.JoinUnmarshalers(json.JoinUnmarshalers(readers...), scalarReaders)))
}

// Standard returns the rules of encoding/json, for a caller's own types. The
// readers serve our types among them.
func Standard(readers *json.Unmarshalers) json.Options {
	return json.JoinOptions(jsonv1.DefaultOptionsV1(), json.WithUnmarshalers(json.JoinUnmarshalers(readers, json.UnmarshalFunc(readStdNumber))))
}

// A json.Number turns up in inputs that were read from a file.
var bodyOptions = json.JoinOptions(json.Deterministic(true), json.WithMarshalers(
	json.MarshalFunc(func(n stdjson.Number) ([]byte, error) { return []byte(n), nil })))

// Encode refuses text that is not UTF-8, where encoding/json would alter it.
func Encode(body any) ([]byte, error) {
	encoded, err := json.Marshal(body, bodyOptions)
	if err != nil {
		return nil, errs.Invalid("the options cannot be sent as JSON: %v", err)
	}
	return encoded, nil
}

// Body is the body of a reply, with what is needed to describe it in an error.
type Body struct {
	Data   []byte
	Header http.Header
	// Redact removes secrets from text that the server wrote.
	Redact func(string) string
}

// Decode reads the body into a pointer. Anything but one JSON value that fits is
// an unexpected response, and so is null.
func (b Body) Decode(into any, rules json.Options) error {
	data := Trim(b.Data)
	switch {
	case len(data) == 0:
		return errs.Unexpected("an empty body where JSON is due")
	case IsNull(data):
		return errs.Unexpected("null where a value is due")
	case isMarkup(data):
		return b.unexpectedPage()
	}
	if err := json.Unmarshal(data, into, rules); err != nil {
		return errs.Unexpected("%s", OneLine(b.Redact(describeDecodeError(err, b.Header))))
	}
	return nil
}

// CheckAcknowledgement makes sure that a 2xx whose body we have no use for came
// from the API, and not from a sign-in page or a proxy.
func (b Body) CheckAcknowledgement(method string) error {
	body := Trim(b.Data)
	switch {
	case isMarkup(body) && !strings.Contains(b.Header.Get("Content-Disposition"), "filename"):
		return b.unexpectedPage()
	case len(body) > 0 && method == http.MethodPost && !jsontext.Value(body).IsValid(TolerantSyntax):
		return errs.Unexpected("a body of type %q that is not JSON", b.Header.Get("Content-Type"))
	}
	return nil
}

func (b Body) unexpectedPage() error {
	page := "an HTML page"
	if title := OneLine(b.Redact(markupTitle(b.Data))); title != "" {
		page += fmt.Sprintf(" titled %q", title)
	}
	return errs.Unexpected("%s where JSON is due; check the base URL and any proxy", page)
}

// describeDecodeError says where a reply went wrong. It never quotes a value,
// which could be a variable's.
func describeDecodeError(err error, header http.Header) string {
	if e, ok := errors.AsType[*json.SemanticError](err); ok {
		return describeField(string(e.JSONPointer), fmt.Sprint(e.GoType))
	}
	if e, ok := errors.AsType[*jsonv1.UnmarshalTypeError](err); ok {
		return describeField(e.Field, fmt.Sprint(e.Type))
	}
	var offset int64
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		offset = e.ByteOffset
	} else if e, ok := errors.AsType[*jsonv1.SyntaxError](err); ok {
		offset = e.Offset
	} else {
		return err.Error() // It comes from the caller's own UnmarshalJSON.
	}
	return fmt.Sprintf("the body (type %q) is not JSON, or is nested too deeply, at byte %d", header.Get("Content-Type"), offset)
}

func describeField(field, goType string) string {
	if field == "" {
		return "the JSON cannot be read as " + goType
	}
	return fmt.Sprintf("field %s cannot be read as %s", strings.TrimPrefix(field, "/"), goType)
}

// Trim drops a byte-order mark and blanks around a body.
func Trim(body []byte) []byte {
	return bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\uFEFF")))
}

// IsNull reports whether a body is JSON's null.
func IsNull(body []byte) bool { return string(Trim(body)) == "null" }

// Secrets returns the strings of a caller's own body that sit under a name which
// namesSecret picks.
func Secrets(body []byte, namesSecret func(string) bool) []string {
	var secrets []string
	dec := jsontext.NewDecoder(bytes.NewReader(body), TolerantSyntax)
	for {
		token, err := dec.ReadToken()
		if err != nil {
			return secrets
		}
		container, length := dec.StackIndex(dec.StackDepth())
		if token.Kind() != '"' || container == '{' && length%2 == 1 {
			continue
		}
		if text := token.String(); namesSecret(string(dec.StackPointer())) {
			secrets = append(secrets, text)
		}
	}
}
