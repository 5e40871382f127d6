package webhook

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/errs"
)

// ErrUnknownKind is what [Parse] returns for an event that is not about a
// pipeline, a job or a deployment, such as a push.
var ErrUnknownKind = errors.New("gitlabci: the event is not about a pipeline, a job or a deployment")

// bodyError says what is wrong with a body. GitLab shows it in the hook's record.
type bodyError string

func (e bodyError) Error() string { return "gitlabci: the event cannot be read: " + string(e) }

func (bodyError) Unwrap() error { return errs.ErrInvalid }

// Parse reads the body of an event that did not come through [NewHandler], such as
// one from a queue. It checks no token and no signature.
//
// An event of another kind gives [ErrUnknownKind]. A body that cannot be read gives
// an error that matches [gitlabci.ErrInvalid]. The error says what is wrong and
// where, but quotes no value, since the value could be a secret.
func Parse(body []byte) (*Event, error) {
	head, err := decode[struct {
		Kind string `json:"object_kind"`
		// System hooks and some group hooks name their kind here.
		EventName gitlabci.Text `json:"event_name"`
	}](body)
	if err != nil {
		return nil, err
	}
	event := &Event{}
	switch head.Kind {
	case "pipeline":
		event.Pipeline, err = decodeAs(body, (*pipelineBody).pipeline)
	case "build":
		event.Job, err = decodeAs(body, (*jobBody).job)
	case "deployment":
		event.Deployment, err = decodeAs(body, (*deploymentBody).deployment)
	default:
		if err = ErrUnknownKind; head.Kind == "" && head.EventName == "" {
			err = bodyError("it has no object_kind; the hook may have a custom template")
		}
	}
	if err != nil {
		return nil, err
	}
	event.Body = bytes.Clone(body) // A queue's client may reuse its buffer.
	return event, nil
}

func decodeAs[Body, Result any](body []byte, convert func(*Body) *Result) (*Result, error) {
	decoded, err := decode[Body](body)
	if err != nil {
		return nil, err
	}
	return convert(decoded), nil
}

// decode leaves the decoder's own error out, since that can quote a variable.
func decode[Body any](body []byte) (*Body, error) {
	var decoded Body
	err := json.Unmarshal(codec.Trim(body), &decoded, bodyRules)
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return nil, bodyError(fmt.Sprintf("it is not valid JSON at byte %d", e.ByteOffset))
	}
	if e, ok := errors.AsType[*json.SemanticError](err); ok && e.JSONPointer != "" {
		return nil, bodyError(fmt.Sprintf("its field %s is not %s", strings.TrimPrefix(string(e.JSONPointer), "/"), describe(e.GoType)))
	}
	if err != nil {
		return nil, bodyError("it is not a JSON object")
	}
	return &decoded, nil
}

// describe names the JSON that would fill a type.
func describe(t reflect.Type) string {
	switch {
	case t == nil:
		return "what GitLab sends there"
	case t.Kind() == reflect.Pointer:
		return describe(t.Elem())
	case t == reflect.TypeFor[time.Time]():
		return "a time"
	}
	return cmp.Or(map[reflect.Kind]string{
		reflect.Bool: "true or false", reflect.Int: "a whole number", reflect.Int64: "a whole number", reflect.Float64: "a number",
		reflect.String: "a string", reflect.Slice: "a list",
	}[t.Kind()], "an object")
}

var (
	scalarRules = codec.Lenient()
	bodyRules   = codec.Lenient(
		json.UnmarshalFunc(readUTC),
		json.UnmarshalFunc(codec.ReadFloat[gitlabci.Seconds]),
		json.UnmarshalFromFunc(codec.ReadText[gitlabci.Text]),
	)
)

// readUTC gives all times one zone, since one body can mix several.
func readUTC(raw []byte, t *time.Time) error {
	err := json.Unmarshal(raw, t, scalarRules)
	if *t = t.UTC(); err != nil || t.Year() < 0 || t.Year() > 9999 { // JSON could not save such a year
		return errors.New("not a time")
	}
	return nil
}
