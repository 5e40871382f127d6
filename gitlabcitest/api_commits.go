package gitlabcitest

import (
	"net/http"

	"github.com/gitlabci/gitlabci"
)

func getCommit(c *call) reply {
	commit := c.project.commit(c.args["sha"])
	if commit == nil {
		return notFound("Commit")
	}
	wire := struct {
		wireCommit
		ProjectID    int64              `json:"project_id"`
		Status       *gitlabci.Status   `json:"status"`
		LastPipeline *wirePipelineBasic `json:"last_pipeline"`
	}{wireCommit: c.wireCommit(c.project, commit), ProjectID: c.project.id}
	if p := find(reversed(c.project.pipelines), func(p *pipelineState) bool { return p.commit == commit && p.countsAsCI() }); p != nil {
		wire.Status, wire.LastPipeline = &p.status, c.wirePipelineBasic(p)
	}
	return jsonReply(http.StatusOK, wire)
}
