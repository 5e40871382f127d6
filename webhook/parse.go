package webhook

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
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
// an error that matches [gitlabci.ErrInvalid]. So does one without the id of its pipeline,
// job or deployment, and one that would take far more memory than a real event of its size.
// The error says what is wrong and where, but quotes no value, since the value could be a secret.
func Parse(body []byte) (*Event, error) {
	event, err := parse(body, false)
	if err != nil {
		return nil, err
	}
	if !event.isOfKnownKind() {
		return nil, ErrUnknownKind
	}
	event.Body = bytes.Clone(body) // A queue's client may reuse its buffer.
	return event, nil
}

func (e *Event) isOfKnownKind() bool { return e.Pipeline != nil || e.Job != nil || e.Deployment != nil }

const templateHint = "; the hook may have a custom template"

// parse takes an event of any kind, and keeps body in it. A body that was written by
// hand, as in a receiver's tests, may lack its id if it has only GitLab's own keys.
func parse(body []byte, byHand bool) (*Event, error) {
	head, err := decode[struct {
		Kind string `json:"object_kind"`
		// System hooks and some group hooks name their kind here.
		EventName gitlabci.Text `json:"event_name"`
	}](body)
	if err != nil {
		return nil, err
	}
	event := &Event{Kind: cmp.Or(head.Kind, string(head.EventName)), Body: body}
	switch head.Kind {
	case "pipeline":
		event.Pipeline, err = decodeAs(body, byHand, (*pipelineBody).pipeline)
	case "build":
		event.Job, err = decodeAs(body, byHand, (*jobBody).job)
	case "deployment":
		event.Deployment, err = decodeAs(body, byHand, (*deploymentBody).deployment)
	default:
		if slices.Contains([]string{"", "pipeline", "build", "deployment"}, event.Kind) {
			err = bodyError("it has no object_kind" + templateHint)
		}
	}
	if err != nil {
		return nil, err
	}
	return event, nil
}

func decodeAs[Body identified, Result any](body []byte, byHand bool, convert func(*Body) *Result) (*Result, error) {
	if err := checkObjectCount(body); err != nil {
		return nil, err
	}
	decoded, err := decode[Body](body)
	if err != nil {
		return nil, err
	}
	if field, id := (*decoded).id(); id <= 0 && (!byHand || hasForeignKeys[Body](body)) {
		return nil, bodyError("it has no " + field + templateHint)
	}
	if pipeline, ok := any(decoded).(*pipelineBody); ok {
		if err := pipeline.checkCopies(len(body)); err != nil {
			return nil, err
		}
	}
	return convert(decoded), nil
}

// maxDepth is the limit of the JSON decoder, whose error for it has no type.
const maxDepth = 10_000

// decode leaves the decoder's own error out, since that can quote a variable.
func decode[Body any](body []byte) (*Body, error) {
	var decoded Body
	err := json.Unmarshal(codec.Trim(body), &decoded, bodyRules)
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		if strings.Count(string(e.JSONPointer), "/") >= maxDepth {
			return nil, bodyError("it is nested more than 10,000 levels deep, which is the limit")
		}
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
