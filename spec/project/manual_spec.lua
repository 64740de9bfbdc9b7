-- Runs the examples of the manual, and follows its links.
local files = require "spec.support.files"
local process = require "spec.support.process"

-- A page's ```lua blocks as one script, in which each line keeps its number.
local function script_of(text)
  local lines, inside, count = {}, false, 0
  for line in text:gmatch "[^\n]*" do
    local fence = line:match "^%s*```(%w*)"
    lines[#lines + 1] = inside and not fence and line or ""
    if fence then inside = fence == "lua" end
    if fence == "lua" then count = count + 1 end
  end
  return count > 0 and table.concat(lines, "\n")
end

-- Runs a script. It must print what its `-->` comments show, in which "..." stands for any text.
local function assert_runs(name, script)
  local scratch <close> = files.scratch()
  scratch:write(name, script)
  local run = process.optlua({ name }, { directory = scratch.path })
  assert.equal(0, run.status, run.stderr)
  for shown in script:gmatch "%-%-> ([^\n]*)" do
    local pattern = shown:gsub("%p", "%%%0"):gsub("%%%.%%%.%%%.", "[^\n]*"):gsub(" +", "%%s+")
    assert.matches(pattern, run.stdout)
  end
end

-- Whether a link can name one of the page's headings by this anchor.
local function has_heading(path, anchor)
  for heading in files.read(path):gmatch "\n#+ ([^\n]*)" do
    if heading:lower():gsub("[^%w _-]", ""):gsub(" ", "-") == anchor then return true end
  end
  return false
end

describe("a recipe", function()
  for title, script in files.read("docs/recipes.md"):gmatch "\n## ([^\n]*).-```lua\n(.-)```" do
    it("runs by itself, and checks its answer: " .. title, function()
      assert.matches("\nassert%(", script)
      assert_runs("recipe.lua", script)
    end)
  end
end)

for _, page in ipairs(files.lines_of "find README.md docs -name '*.md' | sort") do
  describe(page, function()
    local text = files.read(page)
    local script = script_of(text)

    if script then
      it("has examples that run", function() assert_runs(page:match "[^/]*$", script) end)
    end

    it("links only to files and headings that exist", function()
      local broken = {}
      for target, anchor in text:gsub("```.-```", ""):gsub("`[^`\n]*`", ""):gmatch "%]%(([^)#]*)#?([^)]*)" do
        local path = target == "" and page or page:gsub("[^/]*$", "") .. target
        local is_sound = target:find "^%a+:"
          or files.exists(path) and (anchor == "" or has_heading(path, anchor))
        if not is_sound then broken[#broken + 1] = target .. "#" .. anchor end
      end
      assert.same({}, broken)
    end)
  end)
end
