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
		p.heads[ref] = &commitState{sha: madeUpSHA(p.path + "@" + ref), title: "Initial commit", parents: []string{}}
	}
	return p.heads[ref]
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
	project.heads[ref] = commit
	p := &pipelineState{project: project, ref: ref, commit: commit, source: gitlabci.SourcePush, user: w.users[0]}
	if !project.addRef(ref) {
		p.beforeSHA = parent
	}
	if len(project.config) > 0 {
		w.inBackground(func() { w.startPipeline(p, project.config) })
	}
	return commit
}
