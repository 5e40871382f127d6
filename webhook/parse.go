package webhook

import (
	"bytes"
	"errors"
	"fmt"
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

// Parse reads a body that came some other way than to a handler, as through a
// queue. It checks no secret. A body that it cannot read gives an error that
// matches [gitlabci.ErrInvalid] and names the cause, but quotes no value.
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
			err = errs.Invalid("the event has no object_kind; the hook may have a custom template")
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
		return nil, errs.Invalid("the event is not valid JSON at byte %d", e.ByteOffset)
	}
	if e, ok := errors.AsType[*json.SemanticError](err); ok && e.JSONPointer != "" {
		return nil, errs.Invalid("the event's field %s has a value that cannot be read", strings.TrimPrefix(string(e.JSONPointer), "/"))
	}
	if err != nil {
		return nil, errs.Invalid("the event is not a JSON object")
	}
	return &decoded, nil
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
	if err := json.Unmarshal(raw, t, scalarRules); err != nil {
		return errors.New("not a time")
	}
	if *t = t.UTC(); t.Year() < 0 || t.Year() > 9999 {
		return fmt.Errorf("the year %d cannot be saved as JSON", t.Year())
	}
	return nil
}
