package gitlabci

import (
	"bytes"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/transport"
)

var (
	// ownTypeReaders read the types of this package that need more than their tags.
	ownTypeReaders = json.JoinUnmarshalers(
		json.UnmarshalFunc(codec.ReadFloat[Seconds]),
		json.UnmarshalFunc(codec.ReadOptionalFloat[Percent]),
		json.UnmarshalFromFunc(codec.ReadText[Text]),
		json.UnmarshalFromFunc(readJob),
		json.UnmarshalFromFunc(readPipelineVariable),
		json.UnmarshalFromFunc(readVariable),
		json.UnmarshalFromFunc(codec.ReadWithoutNull[TestSuite]),
		json.UnmarshalFromFunc(codec.ReadWithoutNull[TestCase]),
		json.UnmarshalFromFunc(codec.ReadWithoutNull[TestSuiteSummary]),
		json.UnmarshalFromFunc(codec.ReadWithoutNull[PipelineVariable]),
		json.UnmarshalFromFunc(codec.ReadWithoutNull[ScheduleInput]),
	)

	// ownTypes decodes this package's structs.
	ownTypes = codec.Lenient(ownTypeReaders)

	// callerTypes decodes as encoding/json does, except for our types among them.
	callerTypes = sync.OnceValue(func() json.Options { return codec.Standard(ownTypeReaders) })
)

func decodeReply(reply *transport.Reply, into any, rules json.Options) error {
	if jobs, ok := into.(*[]*Job); ok && readUsualJobs(codec.Trim(reply.Body), jobs) {
		return nil
	}
	return replyBody(reply).Decode(into, rules)
}

func replyBody(reply *transport.Reply) codec.Body {
	return codec.Body{Data: reply.Body, Header: reply.Header, Redact: reply.Redact}
}

// readJob sets IsTrigger. Only the presence of downstream_pipeline, null or not,
// tells a trigger job from any other.
func readJob(dec *jsontext.Decoder, job *Job) error {
	type plain Job
	wire := struct {
		*plain
		Downstream presentPipeline `json:"downstream_pipeline"`
		IsTrigger  *bool           `json:"is_trigger"` // in a Job that was saved as JSON
	}{plain: (*plain)(job)}
	err := json.UnmarshalDecode(dec, &wire)
	job.DownstreamPipeline, job.IsTrigger = wire.Downstream.pipeline, wire.Downstream.present
	if wire.IsTrigger != nil {
		job.IsTrigger = *wire.IsTrigger
	}
	return err
}

// readUsualJobs tries a page of jobs, the bulk of what clients read, without any
// of the readers: having them at all slows every field. It reports false for a
// page that needs one.
func readUsualJobs(body []byte, jobs *[]*Job) bool {
	if codec.IsNull(body) || bytes.Contains(body, []byte("downstream_pipeline")) || json.Unmarshal(body, jobs, codec.TolerantSyntax) != nil {
		*jobs = nil
		return false
	}
	return true
}

type presentPipeline struct {
	present  bool
	pipeline *PipelineSummary
}

func (p *presentPipeline) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	p.present = true
	return json.UnmarshalDecode(dec, &p.pipeline)
}

func readPipelineVariable(dec *jsontext.Decoder, v *PipelineVariable) error {
	type plain PipelineVariable
	err := json.UnmarshalDecode(dec, (*plain)(v))
	v.VariableType = v.VariableType.orEnv()
	return err
}

func readVariable(dec *jsontext.Decoder, v *Variable) error {
	type plain Variable
	err := json.UnmarshalDecode(dec, (*plain)(v))
	v.VariableType = v.VariableType.orEnv()
	return err
}
