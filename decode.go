package gitlabci

import (
	"context"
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
)

// The scalars below read GitLab's spellings under encoding/json too. No struct of ours
// may get such a method: a caller's struct that embeds it would inherit the method, and
// its own fields would no longer be read.

// UnmarshalJSON reads a number, whether or not it is in quotes.
func (s *Seconds) UnmarshalJSON(data []byte) error { return codec.UnmarshalFloat(data, s) }

// UnmarshalJSON reads a number, whether or not it is in quotes.
func (p *Percent) UnmarshalJSON(data []byte) error { return codec.UnmarshalFloat(data, p) }

// UnmarshalJSON reads any JSON value as text.
func (t *Text) UnmarshalJSON(data []byte) error { return codec.UnmarshalText(data, t) }

var callerRules struct {
	once    sync.Once
	options json.Options
}

// callerTypes decodes as encoding/json does, except for our types among them. As the
// value of a variable, it would add 200 KB to the programs that never call it.
func callerTypes() json.Options {
	callerRules.once.Do(func() { callerRules.options = codec.Standard(ownTypeReaders) })
	return callerRules.options
}

func decodeReply(reply *transport.Reply, into any, rules json.Options) error {
	return replyBody(reply).Decode(into, rules)
}

// maxPageItems is far more than the 100 that GitLab puts on a page. A reply of so many
// bytes may have more yet, if they are as long as real ones.
func maxPageItems(bytes int) int { return max(20_000, bytes/64) }

// maxUnpagedItems allows items as short as the shortest variable, and up to twice as
// many as GitLab takes for one pipeline.
func maxUnpagedItems(bytes int) int { return min(1000+bytes/len(`{"key":"","value":""}`), 100_000) }

// decodeList is decodeReply for an array. maxItems keeps a small reply from becoming a
// great many structs.
func decodeList(reply *transport.Reply, into any, rules json.Options, maxItems int) error {
	if err := codec.CheckItemCount(reply.Body, maxItems); err != nil {
		return err
	}
	if jobs, ok := into.(*[]*Job); ok {
		if usual, ok := readUsualJobs(codec.Trim(reply.Body)); ok {
			*jobs = usual
			return nil
		}
	}
	return decodeReply(reply, into, rules)
}

func replyBody(reply *transport.Reply) codec.Body {
	return codec.Body{Data: reply.Body, Header: reply.Header, Redact: reply.Redact}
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

// callAll is call for a list that GitLab does not page.
func callAll[T any](ctx context.Context, c *Client, r request) ([]*T, error) {
	var items []*T
	err := c.send(ctx, r, false, func(reply *transport.Reply) error {
		return decodeList(reply, &items, ownTypes, maxUnpagedItems(len(reply.Body)))
	})
	if err != nil {
		return nil, err
	}
	return codec.WithoutNil(items), nil
}
