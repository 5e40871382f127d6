package webhook

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/gitlabci/gitlabci/internal/codec"
)

// identified is a body with an id, which a template that has only copied the kind lacks.
type identified interface {
	id() (field string, id int64)
}

func (b pipelineBody) id() (string, int64)   { return "object_attributes/id", b.Attributes.ID }
func (b jobBody) id() (string, int64)        { return "build_id", b.ID }
func (b deploymentBody) id() (string, int64) { return "deployment_id", b.ID }

func hasForeignKeys[Body any](body []byte) bool {
	return json.Unmarshal(codec.Trim(body), new(Body), bodyRules, json.RejectUnknownMembers(true)) != nil
}

// checkCopies bounds the texts of the pipeline of which each job gets a copy, in memory
// or when it is saved. In a real event they are far shorter than the text of a job.
func (b *pipelineBody) checkCopies(size int) error {
	copied := len(b.Attributes.Ref) + len(b.Attributes.SHA)
	if b.Project != nil {
		copied += len(cmp.Or(b.Project.WebURL, b.Project.Homepage))
	}
	if copied > max(size, smallBody)/max(len(b.Builds), 1)*10 {
		return bodyError(fmt.Sprintf("its ref, its sha or its project's web_url is too long for %d jobs in %d bytes", len(b.Builds), size))
	}
	return nil
}

// smallBody is the size that the limits allow for at the least. A body that was written
// for a test can be far denser than a real one, and does no harm while it is small.
const smallBody = 20_000

// smallestObject is less than the bytes that any object of a real event takes. The
// smallest is a variable.
const smallestObject = 20

// checkObjectCount refuses a body whose structs would dwarf its text: "{}," is three
// bytes, and becomes a job of hundreds.
func checkObjectCount(body []byte) error {
	limit := max(len(body), smallBody) / smallestObject
	if bytes.Count(body, []byte("{")) <= limit {
		return nil
	}
	dec := jsontext.NewDecoder(bytes.NewBuffer(codec.Trim(body)), codec.TolerantSyntax)
	for count := 0; count <= limit; {
		token, err := dec.ReadToken()
		if err != nil {
			return nil //nolint:nilerr // It is the end, or a fault that decoding will report.
		}
		if token.Kind() == '{' {
			count++
		}
	}
	return bodyError(fmt.Sprintf("it has over %d objects in %d bytes, which is too many for one of GitLab's events", limit, len(body)))
}
