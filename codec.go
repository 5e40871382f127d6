package gitlabci

import (
	"bytes"
	stdjson "encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"

	"github.com/gitlabci/gitlabci/internal/transport"
)

var (
	tolerantSyntax = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

	// ownTypes decodes this package's structs.
	ownTypes = json.JoinOptions(tolerantSyntax,
		json.WithUnmarshalers(json.JoinUnmarshalers(ownTypeReaders, basicTypeReaders)))

	// callerTypes decodes as encoding/json does, but for our types among them.
	callerTypes = sync.OnceValue(func() json.Options {
		return json.JoinOptions(jsonv1.DefaultOptionsV1(),
			json.WithUnmarshalers(json.JoinUnmarshalers(ownTypeReaders, json.UnmarshalFunc(readStdNumber))))
	})

	// A json.Number turns up in inputs that were read from a file.
	bodyOptions = json.JoinOptions(json.Deterministic(true), json.WithMarshalers(
		json.MarshalFunc(func(n stdjson.Number) ([]byte, error) { return []byte(n), nil })))
)

// encodeBody refuses text that is not UTF-8, where encoding/json would alter it.
func encodeBody(body any) ([]byte, error) {
	encoded, err := json.Marshal(body, bodyOptions)
	if err != nil {
		return nil, invalid("the options cannot be sent as JSON: %v", err)
	}
	return encoded, nil
}

func decodeReply(reply *transport.Reply, into any, decoding json.Options) error {
	body := trimReply(reply.Body)
	switch {
	case len(body) == 0:
		return unexpected("an empty body where JSON is due")
	case isNull(body):
		return unexpected("null where a value is due")
	case isMarkup(body):
		return unexpectedPage(reply)
	}
	if jobs, ok := into.(*[]*Job); ok && readUsualJobs(body, jobs) {
		return nil
	}
	if err := json.Unmarshal(body, into, decoding); err != nil {
		return unexpected("%s", oneLine(reply.Redact(describeDecodeError(err, reply.Header))))
	}
	return nil
}

// checkAcknowledgement makes sure that a 2xx whose body we have no use for came
// from the API, and not from a sign-in page or a proxy.
func checkAcknowledgement(method string, reply *transport.Reply) error {
	body := trimReply(reply.Body)
	switch {
	case isMarkup(body) && !strings.Contains(reply.Header.Get("Content-Disposition"), "filename"):
		return unexpectedPage(reply)
	case len(body) > 0 && method == http.MethodPost && !jsontext.Value(body).IsValid(tolerantSyntax):
		return unexpected("a body of type %q that is not JSON", reply.Header.Get("Content-Type"))
	}
	return nil
}

func unexpectedPage(reply *transport.Reply) error {
	page := "an HTML page"
	if title := oneLine(reply.Redact(markupTitle(reply.Body))); title != "" {
		page += fmt.Sprintf(" titled %q", title)
	}
	return unexpected("%s where JSON is due; check the base URL and any proxy", page)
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
		return err.Error() // from the caller's own UnmarshalJSON
	}
	return fmt.Sprintf("the body (type %q) is not JSON, or is nested too deeply, at byte %d", header.Get("Content-Type"), offset)
}

func describeField(field, goType string) string {
	if field == "" {
		return "the JSON cannot be read as " + goType
	}
	return fmt.Sprintf("field %s cannot be read as %s", strings.TrimPrefix(field, "/"), goType)
}

func trimReply(body []byte) []byte {
	return bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\uFEFF")))
}

func isNull(body []byte) bool { return string(trimReply(body)) == "null" }

// secretsInJSON returns the strings of a caller's own body that sit under a name
// such as value, token or variables.
func secretsInJSON(body []byte) []string {
	var secrets []string
	dec := jsontext.NewDecoder(bytes.NewReader(body), tolerantSyntax)
	for {
		token, err := dec.ReadToken()
		if err != nil {
			return secrets
		}
		container, length := dec.StackIndex(dec.StackDepth())
		if token.Kind() != '"' || container == '{' && length%2 == 1 {
			continue
		}
		if text := token.String(); transport.NamesSecret(string(dec.StackPointer())) {
			secrets = append(secrets, text)
		}
	}
}
