package gitlabcitest

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
)

type wireMergeRequestSimple struct {
	ID          int64    `json:"id"`
	IID         int64    `json:"iid"`
	ProjectID   int64    `json:"project_id"`
	Title       string   `json:"title"`
	Description null     `json:"description"`
	State       string   `json:"state"`
	CreatedAt   wireTime `json:"created_at"`
	UpdatedAt   wireTime `json:"updated_at"`
	WebURL      string   `json:"web_url"`
}

func (w *world) wireMergeRequestSimple(m *mergeRequestState) wireMergeRequestSimple {
	return wireMergeRequestSimple{
		ID: m.id, IID: m.iid, ProjectID: m.project.id, Title: m.Title, State: m.state, CreatedAt: wireTime(m.created), UpdatedAt: wireTime(m.updated),
		WebURL: fmt.Sprintf("%s/%s/-/merge_requests/%d", w.url, m.project.path, m.iid),
	}
}

type wireMergeRequestBasic struct {
	wireMergeRequestSimple
	SourceBranch        string    `json:"source_branch"`
	TargetBranch        string    `json:"target_branch"`
	SourceProjectID     int64     `json:"source_project_id"`
	TargetProjectID     int64     `json:"target_project_id"`
	SHA                 string    `json:"sha"`
	MergeCommitSHA      *string   `json:"merge_commit_sha"`
	SquashCommitSHA     null      `json:"squash_commit_sha"`
	Squash              bool      `json:"squash"`
	Draft               bool      `json:"draft"`
	AutoMerge           bool      `json:"merge_when_pipeline_succeeds"`
	MergeStatus         string    `json:"merge_status"`
	DetailedMergeStatus string    `json:"detailed_merge_status"`
	Labels              [0]string `json:"labels"`
	Author              wireUser  `json:"author"`
	MergeUser           *wireUser `json:"merge_user"`
	MergedAt            wireTime  `json:"merged_at"`
	ClosedBy            *wireUser `json:"closed_by"`
	ClosedAt            wireTime  `json:"closed_at"`
	References          struct {
		Short    string `json:"short"`
		Relative string `json:"relative"`
		Full     string `json:"full"`
	} `json:"references"`
}

func (w *world) wireMergeRequestBasic(m *mergeRequestState) wireMergeRequestBasic {
	wire := wireMergeRequestBasic{
		wireMergeRequestSimple: w.wireMergeRequestSimple(m), SourceBranch: m.Branch, TargetBranch: defaultBranch,
		SourceProjectID: m.project.id, TargetProjectID: m.project.id, SHA: m.version().head.sha, Squash: m.squash, AutoMerge: m.autoMerges(),
		MergeStatus: "can_be_merged", DetailedMergeStatus: "not_open", Author: w.wireUser(w.users[0]),
	}
	short := fmt.Sprint("!", m.iid)
	wire.References.Short, wire.References.Relative, wire.References.Full = short, short, m.project.path+short
	if m.mergeUser != nil {
		wire.MergeUser = new(w.wireUser(m.mergeUser))
	}
	switch {
	case m.state == merged:
		wire.MergeCommitSHA, wire.MergedAt = &m.mergeCommit.sha, wireTime(m.ended)
	case m.state == closed:
		wire.ClosedBy, wire.ClosedAt = new(w.wireUser(m.closedBy)), wireTime(m.ended)
	case m.isMergeable():
		wire.DetailedMergeStatus = "mergeable"
	default:
		wire.MergeStatus, wire.DetailedMergeStatus = "cannot_be_merged", "commits_status"
	}
	return wire
}

func getMergeRequest(c *call) reply {
	var wire struct {
		wireMergeRequestBasic
		HeadPipeline *wirePipeline `json:"head_pipeline"`
		MergeError   null          `json:"merge_error"`
		DiffRefs     struct {
			Base  string `json:"base_sha"`
			Head  string `json:"head_sha"`
			Start string `json:"start_sha"`
		} `json:"diff_refs"`
	}
	m, v := c.mergeRequest, c.mergeRequest.version()
	wire.wireMergeRequestBasic = c.wireMergeRequestBasic(m)
	wire.DiffRefs.Base, wire.DiffRefs.Head, wire.DiffRefs.Start = v.base.sha, v.head.sha, v.base.sha
	if m.headPipeline != nil && !m.headPipeline.deleted {
		wire.HeadPipeline = new(c.wirePipeline(m.headPipeline))
	}
	return jsonReply(http.StatusOK, wire)
}

// mergeRequestsInState returns those of the project that the call's state allows.
func (c *call) mergeRequestsInState() []*mergeRequestState {
	state := c.oneOf("state", "all", opened, closed, merged, "locked")
	return filter(c.project.mergeRequests, func(m *mergeRequestState) bool { return state == "all" || state == m.state })
}

func listMergeRequests(c *call) reply {
	source, target := c.text("source_branch"), c.text("target_branch")
	iids := convert(c.list("iids"), func(iid any) string { return fmt.Sprint(iid) })
	list := filter(c.mergeRequestsInState(), func(m *mergeRequestState) bool {
		return wanted(source, m.Branch) && wanted(target, defaultBranch) && (len(iids) == 0 || slices.Contains(iids, strconv.FormatInt(m.iid, 10)))
	})
	if c.text("order_by") == "updated_at" {
		slices.SortStableFunc(list, func(a, b *mergeRequestState) int { return a.updated.Compare(b.updated) })
	}
	return offsetPage(c, inDirection(c, "desc", list), c.wireMergeRequestBasic)
}

func listCommitMergeRequests(c *call) reply {
	commit := c.project.commit(c.args["sha"])
	if commit == nil {
		return notFound("Commit")
	}
	return offsetPage(c, filter(reversed(c.mergeRequestsInState()), func(m *mergeRequestState) bool {
		return m.mergeCommit == commit || slices.Contains(m.commits(), commit)
	}), c.wireMergeRequestBasic)
}

func listMergeRequestCommits(c *call) reply {
	return offsetPage(c, c.mergeRequest.commits(), func(commit *commitState) wireCommit { return c.wireCommit(c.project, commit) })
}

type wireVersion struct {
	ID             int64    `json:"id"`
	Head           string   `json:"head_commit_sha"`
	Base           string   `json:"base_commit_sha"`
	Start          string   `json:"start_commit_sha"`
	CreatedAt      wireTime `json:"created_at"`
	MergeRequestID int64    `json:"merge_request_id"`
	State          string   `json:"state"`
}

func listMergeRequestVersions(c *call) reply {
	return offsetPage(c, reversed(c.mergeRequest.versions), func(v *versionState) wireVersion {
		return wireVersion{v.id, v.head.sha, v.base.sha, v.base.sha, wireTime(v.created), c.mergeRequest.id, "collected"}
	})
}

func listMergeRequestPipelines(c *call) reply {
	return offsetPage(c, c.mergeRequest.pipelines(), c.wirePipelineBasic)
}

func createMergeRequestPipeline(c *call) reply {
	switch async := c.flag("async", false); {
	case c.failed():
		return c.badParams()
	case async:
		c.inBackground(func() { c.startMergeRequestPipeline(c.mergeRequest, c.user) })
		return content(http.StatusAccepted, "application/json", "")
	case len(c.mergeRequest.commits()) == 0:
		return notAllowed
	case len(c.project.config) == 0:
		return noJobs
	}
	return jsonReply(http.StatusOK, c.wirePipeline(c.startMergeRequestPipeline(c.mergeRequest, c.user)))
}

func updateMergeRequest(c *call) reply {
	if c.text("state_event") != "close" {
		return notModelled("any change to a merge request but state_event=close")
	}
	if c.mergeRequest.state == opened {
		c.closeMergeRequest(c.mergeRequest, c.user)
	}
	return getMergeRequest(c)
}

// checkHead refuses a call whose sha is not the merge request's.
func (c *call) checkHead() *reply {
	head := c.mergeRequest.version().head.sha
	switch given := cmp.Or(c.text("sha"), head); {
	case c.failed():
		return new(c.badParams())
	case given != head:
		return new(message(http.StatusConflict, "SHA does not match HEAD of source branch: "+head))
	}
	return nil
}

func mergeMergeRequest(c *call) reply {
	m := c.mergeRequest
	if c.flag("auto_merge", false) || c.flag("merge_when_pipeline_succeeds", false) {
		return notModelled("auto-merge without a train")
	}
	if !m.isMergeable() {
		return notAllowed
	}
	if refusal := c.checkHead(); refusal != nil {
		return *refusal
	}
	c.cancelAutoMerge(m)
	c.merge(m, c.mergeCommit(m, defaultRef, c.project.head(defaultRef)), c.user)
	return getMergeRequest(c)
}
