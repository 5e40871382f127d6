package joblog

type gradeRows struct {
	grade grade
	rows  []string
}

// gradeTable has what common tools print, each row a [wording]. It is compared with
// a line that has lost its indentation and its tag. The first row that fits wins,
// but rows for a line's start come before those for its end, and words come last.
// A row that begins with "^%s" must end with plain text and "$".
var gradeTable = []gradeRows{
	{passed, []string{
		"^✓", "^✔", "^√", "^○ ", "^[+] ", // Jest, Mocha, xcpretty, Pester and others
		"^--- PASS", "^--- SKIP", "^=== RUN", "^=== PAUSE", "^=== CONT", "^=== NAME", "^? %s[no test files]", // Go
		"^ok ", "^ok\t", "^not ok %s# TODO", "^# Subtest", // Go, TAP
		"^PASS$", "^PASS ", "^PASS:", "^SKIP:", "^XFAIL", "^[PASS]", // Go, Jest, Automake, xUnit
		"^%s::%s PASSED$", "^%s::%s PASSED %s]$", "^%s > %s PASSED$", "PASSED", "XFAIL", "XPASS", "SKIPPED", // pytest, Gradle, Bazel, Maven
		"^%s... ok$", "^%s.. ok$", "^%s... ignored$", "^%s... OK$", // Cargo, unittest, prove, R
		"^[ RUN      ]", "^[       OK ]", // GoogleTest
		"^%d/%d Test %s Passed ", "^Start %d: ", "^Start  %d: ", // CTest
		"^Passed %s [%s]$", "^Test Case '%s' passed", "^Test Case '%s' started", // .NET, XCTest
		"^Tests run: %d, Failures: 0, Errors: 0", "^Running %s.%sTest$", "SUCCESS [", // Maven
		"^%s...Passed$", "^%s)Skipped$", // pre-commit
		"^Compiling %s v%d", "^Checking %s v%d", "^Downloaded %s v%d", "^Fresh %s v%d", // Cargo
	}},
	{filler, []string{
		// Maven
		"^-> [Help %d]", "^[Help %d] http", "^To see the full stack trace", "^Re-run Maven using", "^For more information about",
		"^After correcting the problems", "^mvn <%s> -rf", "^Please refer to %s for the individual test", "^Please refer to dump files",
		"^Downloading from %s: ", "^Downloaded from %s: ", "^Progress (%d)", "^Finished at: ", "^Final Memory: ", "^Total time: ",
		"^Reactor Summary",
		// Gradle
		"^* Try:", "^> Run with --", "^Run with --", "^* Get more help at", "^> Get more help at", "^Deprecated Gradle features were used",
		"^You can use '--warning-mode", "^Use '--warning-mode", "^See https://docs.gradle.org", "^For more on this, please refer to",
		"^> Task %s UP-TO-DATE$", "^> Task %s NO-SOURCE$", "^> Task %s FROM-CACHE$",
		// npm, Yarn and pip
		"^A complete log of this run", "^This is probably not a problem with npm", "^Make sure you have the latest version of node",
		"^/%s/_logs/%sdebug%s.log$", "^info Visit https://yarnpkg.com", "^npm notice", "^[notice] ", "^You are using pip version",
		"^You should consider upgrading via", "^note: This error originates from a subprocess",
		// Jest
		"^● Console$", "^Ran all test suites", "^Snapshots: %s0 total",
		// Rust, Rake and Make
		"^note: run with `RUST_BACKTRACE", "^note: Run with `RUST_BACKTRACE", "^Some errors have detailed explanations",
		"^To learn more, run the command again", "^(See full trace by running task", "^make%s: Entering directory", "^make%s: Leaving directory",
		// The heads of coverage tables
		"^File %s| % Stmts", "^Name %s Stmts %s Cover",
	}},
	{report, []string{
		"^Failures:$", "^failures:$", "^Failed tests:", "^Tests in error:", "^Errors:$", // RSpec, Hspec, Jasmine, Cargo, Surefire
		"^There was 1 failure:", "^There were %d failures:", "^There was 1 error:", "^There were %d errors:", // PHPUnit, JUnit
		"^%d failing$", "^✖ failing tests:", "^⎯%s Failed Tests %d", "^FAILED TESTS:", // Mocha, Node.js, Vitest, Karma
		"^=%s= FAILURES =", "^=%s= ERRORS =", // pytest
		"^=== Failed$", "^Failures (%d):", "^Errors, Failures and Warnings$", // gotestsum, JUnit 5, NUnit
		"^══ Failed tests", "^Test Summary Report$", "^Offenses:$", // testthat, prove, RuboCop
		"^Testing failed:$", "^Failing tests:$", // Xcode
	}},
	{heading, []string{
		"^%d) ", "^%d)$", // PHPUnit, RSpec, Mocha, ExUnit, NUnit, Playwright
		"^--- FAIL", "^=== FAIL", "^WARNING: DATA RACE", "^• Failure", "^• [FAILED]", // Go, gotestsum, Ginkgo
		"^not ok ", "^#   Failed test", // TAP
		"^● ", "^FAIL %s > ", "^✘ [fail]", // Jest, Vitest, AVA
		"^FAIL: %s (%s)$", "^ERROR: test%s (%s)$", "^FAIL: %s.go:%d", "^___%s test%s ___", // unittest, gocheck, pytest
		"^Failure:$", "^Error:$", "^Failure/Error:", // Minitest, RSpec
		"^FAIL in (", "^ERROR in (", // clojure.test
		"^---- %s stdout ----",                                                                       // Cargo
		"^%s <<< FAILURE!$", "^%s <<< ERROR!$", "^%s > %s FAILED$", "^%s *** FAILED ***$", "^==> X ", // Surefire, Gradle, ScalaTest, MUnit
		"^%s: Failure$", "^%s: FAILED:$", "^%s*failed*$", // GoogleTest, Catch2, EUnit
		"^Failed %s [%ss]$", "^%s [FAIL]$", "^[-] ", // .NET, xUnit, Pester
		"^── Failure", "^── Error", "^── %d. Failure", "^── %d. Error", "^Failure → ", "^Error → ", // testthat, Busted
		"^-- Failure", "^-- Error", "^-- %d. Failure", "^-- %d. Error", "^%d. Failure: ", "^%d. Error: ", // testthat without Unicode
		"^### Failure in", "^### Error in", "^*** Failed! ", "^*** CT Error Notification", // HUnit, QuickCheck, Common Test
		"^%s *** ABORTED ***$", "^X %s [%ss]$", "^%d:%d +%d%s [E]$", "^WARNING: %sSanitizer: ", // ScalaTest, VSTest, Dart, Clang
	}},
	{total, []string{
		"^Tests run: ", "^Tests: ", "^Test Suites: ", "^test result: ", "^Ran %d test", "^Finished in %d", "^%d runs, ", "^%d tests, ",
		"^%d examples, ", "^%d example, ", "^%d tests completed", "^FAILURES!", "^ERRORS!", "^FAIL$", "^1..%d$", "^Executed %d test",
		"^=%s %d failed", "^%d files inspected", "^BUILD FAILURE$", "^BUILD FAILED",
	}},
	{symptom, []string{
		// A test that failed, in a list of all tests
		"^✕ ", "^✗ ", "^✖ ", "^× ", "^✘ ", "^rspec ./", "^FAIL\t", "^[  FAILED  ]", "^%s...Failed$",
		"^%d/%d Test %s***", "^Failing Scenarios:", "^(%d/%d) [%s] (X) ", // CTest, Cucumber, Vader
		// A finding that need not end the job
		"^* checking %s... WARNING", "^[warn] Code style issues", "^CONFLICT (", "^[!] ", // R, Prettier, Git, CocoaPods
		"^%s: No such file or directory$", "^%s: Permission denied$",
		// A tool that gives up because of an error further up
		"^make%s: *** [", "^gmake%s: *** [", "^ninja: build stopped", "^collect2: error", "^clang: error: linker command failed",
		"^error: could not compile", "^error: Could not compile", "^error: aborting due to", "^error: build failed", "^error: test failed",
		"^error Command failed with exit code", "^code ELIFECYCLE", "^errno %d$", "^Exit status %d$", "^Failed at the %s script",
		"^Test failed.  See above", "^Lifecycle script", "^FAILURE: Build failed", "^ERROR: InvocationError",
		"^The command '%s' returned a non-zero code", "^The following build commands failed", "^===> Compiling %s failed",
	}},
	{detail, []string{
		// Where an error is
		"^at ", "^At %s:%d", "^--> ", "^File \"", "^from %s:%d", "^# ./", "^Error Trace:", "^... %d more", "^goroutine %d",
		"^%d |", "^%d  |", "^> %d |", "^|", "^>   ", "^= note:", "^= help:", "^note:", "^help:", "^symbol:", "^location:",
		// What a test compared
		"^Expected", "^expected", "^Received", "^Actual", "^actual", "^got:", "^want:", "^left:", "^right:", "^But was:",
		// What a shell traces, and PowerShell quotes
		"^+ ",
	}},
	{cause, []string{
		"^E   ", "^E: ", "^e: ", "^Caused by", "^Killed", "^Unhandled ", "^Uncaught ", "^❌", "^* What went wrong", // pytest, APT, Kotlin, Gradle
		"^Diff in ", "^would reformat ", "^In %s line %d:$", // rustfmt, Black, ShellCheck
		"^! LaTeX", "^! Undefined control", "^! Package ", "^! Emergency stop", "^! Missing ", "^! Extra ", "^! I can't ", "^! Font ", // TeX
		"^! Installing %s failed", "^! [%srejected]", "^Warning, treated as error", "^gyp ERR! stack", "^ERR_PNPM_", // cpanm, Git, Sphinx, Node.js
		"^An error occurred while installing", "^cabal: Could not resolve", "^[%sException]$", // Bundler, Cabal, Symfony
		"^go: %s: unknown revision", "^package %s: unrecognized import path", "^terminate called ", // Go, C++
		"^Can't call method ", "^Global symbol \"", "^Undefined subroutine ", "^Vim(%s):E%d", "^lua: ", "^luajit: ", // Perl, Vim, Lua
		"^%d:%d  ✖", "^❯ checking %s... ERROR", // Stylelint, R
		"^%s: unbound variable$", "syntax error", "loading shared libraries", "recognized as an internal", "recognized as the name of", // shells
		"^** (", "^== Compilation error", "^rake aborted!", "^Can't locate ", // Elixir, Rake, Perl
		"^Your requirements could not be resolved", "^Bundler could not find", "^No matching distribution", // Composer, Bundler, pip
		"^%s: not found$", "^Failed asserting ", "^Undefined symbols", "^make%s: *** ", "^* checking %s... ERROR", // sh, PHPUnit, ld, Make, R
		"panicked", "SIGSEGV", "SIGKILL", "SIGABRT", "OOMKilled", "Segmentation fault", "undefined reference to", "multiple definition of",
		"assertion failed", "Assertion failed", "assertion `", "Assertion `", "command not found", "failed on line %d",
		"space left on device", "out of memory", "Out of memory", "allocate memory",
	}},
	{symptom, []string{"FAIL", "FAILED", "CRITICAL", "Violation: "}},
	{label, []string{"error", "Error", "ERROR", "fatal", "Fatal", "FATAL", "panic", "Failure", "FAILURE", "Exception"}},
	{warning, []string{"warning", "Warning", "WARNING", "warn", "WARN"}},
	{hint, []string{
		"failed", "Failed", "failure", "failing", "cannot", "Cannot", "unable", "Unable", "denied", "refused", "invalid", "Invalid",
		"missing", "Missing", "timed", "Timeout", "unexpected", "Unexpected", "Could", "could", "such", "Aborted",
	}},
}

// A tool puts one of these before each line. Those in errorTags mark an error.
var (
	plainTags = []string{"[INFO]", "[info]", "│"}
	errorTags = []string{"[ERROR]", "[error]", "npm ERR!", "npm error"}
)
