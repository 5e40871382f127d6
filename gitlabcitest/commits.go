package gitlabcitest

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
)

var noSHA = strings.Repeat("0", 40)

type commitState struct {
	sha, title string
	branch     string // empty for the commit of a tag
	parents    []string
	created    time.Time // zero for the commit that a ref begins with
}

func madeUpSHA(from string) string {
	sum := sha256.Sum256([]byte(from))
	return hex.EncodeToString(sum[:20])
}

// head is the newest commit of a full ref.
func (p *projectState) head(ref string) *commitState {
	if p.heads[ref] == nil {
		p.addCommit(ref, &commitState{sha: madeUpSHA(p.path + "@" + ref), title: "Initial commit", parents: []string{}})
	}
	return p.heads[ref]
}

func (p *projectState) addCommit(ref string, commit *commitState) {
	if branch, isBranch := strings.CutPrefix(ref, branchPrefix); isBranch {
		commit.branch = branch
	}
	p.heads[ref], p.commits = commit, append(p.commits, commit)
}

// commit finds what a branch, a tag or the start of a SHA stands for.
func (p *projectState) commit(name string) *commitState {
	if refs := p.fullRefs(name); len(refs) > 0 {
		return p.head(refs[0])
	}
	const shortestSHA = 4
	return find(p.commits, func(c *commitState) bool { return len(name) >= shortestSHA && strings.HasPrefix(c.sha, name) })
}

func (p *projectState) addRef(ref string) (isNew bool) {
	if isNew = !slices.Contains(p.refs, ref); isNew {
		p.refs = append(p.refs, ref)
	}
	return isNew
}

// Push makes a new commit on a branch, and returns its SHA. It makes the branch
// too if there is none. The commit's pipeline starts after the lag, if there is
// one; a project without jobs gets no pipeline.
func (s *Server) Push(project gitlabci.Project, branch string) (sha string) {
	if branch = strings.TrimPrefix(branch, branchPrefix); branch == "" {
		panic("gitlabcitest: Push needs the name of a branch")
	}
	s.withProject(project, func(w *world, p *projectState) { sha = w.push(p, branch).sha })
	return sha
}

func (w *world) push(project *projectState, branch string) *commitState {
	ref := branchPrefix + branch
	parent := project.head(ref).sha
	commit := &commitState{sha: madeUpSHA(parent), title: "Update " + branch, parents: []string{parent}, created: w.now}
	project.addCommit(ref, commit)
	p := &pipelineState{project: project, ref: ref, commit: commit, source: gitlabci.SourcePush, user: w.users[0]}
	if !project.addRef(ref) {
		p.beforeSHA = parent
	}
	if len(project.config) > 0 {
		w.inBackground(func() { w.startPipeline(p, project.config) })
	}
	return commit
}
