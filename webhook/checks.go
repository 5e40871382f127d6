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

// checkURLCopies bounds the copies of the project's address, of which each job gets one.
// A real address is far shorter than the text of a real job.
func (b *pipelineBody) checkURLCopies(size int) error {
	if b.Project != nil && len(cmp.Or(b.Project.WebURL, b.Project.Homepage)) > size/max(len(b.Builds), 1)*10 {
		return bodyError(fmt.Sprintf("its project's web_url is too long for %d jobs in %d bytes", len(b.Builds), size))
	}
	return nil
}

// smallestObject is less than the bytes that any object of a real event takes. The
// smallest is a variable.
const smallestObject = 20

// checkObjectCount refuses a body whose structs would dwarf its text: "{}," is three
// bytes, and becomes a job of hundreds.
func checkObjectCount(body []byte) error {
	limit := max(64, len(body)/smallestObject)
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
